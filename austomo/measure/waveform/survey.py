from austomo.measure.waveform_records import *  # noqa: F403
