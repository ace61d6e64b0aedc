def assess_recovery(job, output):
    pass
