import pandas as pd
import pytest


@pytest.fixture
def noise(run):
    def call(*args, workers=1):
        run("measure", "noise", *args, "-o", "paths.csv", "--workers", workers)
        return pd.read_csv("paths.csv")

    return call
