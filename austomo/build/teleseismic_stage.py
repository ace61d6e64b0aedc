def teleseismic_stage(job, output):
    raise NotImplementedError
