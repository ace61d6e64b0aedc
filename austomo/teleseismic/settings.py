from austomo.settings import Settings


class TeleseismicSettings(Settings):
    pass
