def measure_stage(job):
    return []
