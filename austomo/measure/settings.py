from austomo.settings import Settings


class RecordInput(Settings):
    pass


class FetchSettings(Settings):
    pass


class SyntheticSettings(Settings):
    pass
