from austomo.store.model_file import *  # noqa: F403
