"""Local arrays with default settings: synthetic ones of several sizes, and the Feidong correlations."""

import numpy as np
import pandas as pd
import pytest
from obspy.io.sac import SACTrace
from scipy import special
from wavefields import (
    GEOD,
    START,
    closure,
    cycles_out,
    scattered,
    truth,
    write_correlation,
    write_record,
    write_stations,
)

import austomo
from austomo.formats.seismic.waveforms import read_correlation


def group_velocity(phase_velocity, period):
    """U = dω/dk, from a function of period."""
    shorter, longer = 0.999 * period, 1.001 * period
    return (1 / shorter - 1 / longer) / (
        1 / (shorter * phase_velocity(shorter)) - 1 / (longer * phase_velocity(longer))
    )


@pytest.mark.parametrize(("longest_path", "slower", "shorter"), [(0.2, 15, 100), (3, 5, 20), (30, 1.3, 8)])
def test_periods_and_velocities_follow_a_synthetic_array(tmp_path, longest_path, slower, shorter):
    """The crust's curve, with its velocities and its periods divided by these factors."""

    def velocity(period):
        return truth(shorter * period) / slower

    for path, distance in enumerate(np.geomspace(longest_path / 4, longest_path, 12)):
        write_correlation(tmp_path / f"{path}.sac", distance, velocity, 0.03, path, 0.5 / shorter, size=2048)
    phase = austomo.measure_noise(tmp_path, workers=1)
    group = austomo.measure_group(tmp_path, workers=1)
    assert len(phase) > 80 and phase.station.nunique() == 12
    assert cycles_out(phase, velocity(phase.period)).max() < 0.1
    assert len(group) > 60
    assert abs(group.velocity / group_velocity(velocity, group.period) - 1).median() < 0.01
    assert "A local array" in phase.attrs["provenance"]


def test_given_periods_and_velocities_are_kept(tmp_path):
    write_correlation(tmp_path / "one.sac", 60)
    assert austomo.measure_group(tmp_path, periods=[4.4, 6.6], workers=1).period.tolist() == [4.4, 6.6]
    with pytest.raises(austomo.InputError, match="nothing could be measured"):
        austomo.measure_noise(tmp_path, velocity_range=(0.5, 1.5), workers=1)


@pytest.mark.parametrize("measure", [austomo.measure_noise, austomo.measure_group])
def test_noise_alone_on_a_local_array_gives_next_to_nothing(tmp_path, measure):
    for path in range(12):
        write_correlation(tmp_path / f"{path}.sac", 10 + 2 * path, noise=100, seed=path, delta=0.1, size=2048)
    try:
        kept = len(measure(tmp_path, workers=1))
    except austomo.InputError:
        kept = 0
    assert kept < 5  # of over 200


def test_forty_minutes_of_synthetic_records_on_a_site_200_m_across(tmp_path):
    def velocity(period):
        return truth(100 * period) / 15

    random = np.random.default_rng(0)
    places = scattered(5, 0.1)
    delta, size = 0.01, 240_000
    frequency = np.fft.rfftfreq(size, delta)[1:]
    heading = random.uniform(0, 2 * np.pi, len(frequency))
    along = places[:, 2:] @ [np.sin(heading), np.cos(heading)]
    phase = random.uniform(0, 2 * np.pi, len(frequency)) - 2 * np.pi * frequency * along / velocity(1 / frequency)
    for index, data in enumerate(np.fft.irfft(np.pad(np.exp(1j * phase), ((0, 0), (1, 0))))):
        write_record(tmp_path / f"records/{index}.mseed", f"S{index}", "HHZ", START, 1e-5 * data, delta)
    write_stations(tmp_path / "stations.csv", places)
    with pytest.warns(austomo.AustomoWarning, match="a stable stack"):
        rows = austomo.measure_noise(
            tmp_path / "records", stations=tmp_path / "stations.csv", corrected="velocity", workers=1
        )
    assert len(rows) > 50
    assert cycles_out(rows, velocity(rows.period)).max() < 0.15


def test_neighbours_choose_the_branch_across_a_synthetic_basins_edge(tmp_path):
    """The west is 35% slower, and the band is too narrow for long periods to settle the branch."""
    random = np.random.default_rng(0)
    places = scattered(16, 20)
    frequency = np.fft.rfftfreq(2048, 0.1)[1:]
    band = np.exp(-((np.log(2.2 * frequency) / 0.6) ** 4))
    slowing = {}
    for first, second in zip(*np.triu_indices(len(places), 1), strict=True):
        (lat1, lon1, east1, _), (lat2, lon2, east2, _) = places[[first, second]]
        distance = GEOD.inv(lon1, lat1, lon2, lat2)[2] / 1000
        name = f"S{first}-S{second}"
        slowing[name] = 1.27 - 0.27 * np.tanh(np.linspace(east1, east2, 50) / 5).mean()
        spectrum = special.j0(2 * np.pi * frequency * distance * slowing[name] / truth(3 / frequency)) * band
        data = np.fft.fftshift(np.fft.irfft(np.append(0, spectrum)))
        data = data / abs(data).max() + 0.05 * random.standard_normal(len(data))
        header = {"evla": lat1, "evlo": lon1, "stla": lat2, "stlo": lon2, "kevnm": f"S{first}", "kstnm": f"S{second}"}
        SACTrace(b=-102.4, delta=0.1, kcmpnm="ZZ", data=data.astype(np.float32), **header).write(
            str(tmp_path / f"{name}.sac")
        )
    rows = austomo.measure_noise(tmp_path, periods=[1.5, 2, 2.5], workers=1)
    true = truth(3 * rows.period) / (rows.source + "-" + rows.station).map(slowing)
    print(f"{len(rows)} of 360 values, {(cycles_out(rows, true) > 0.25).sum()} on another branch")
    assert len(rows) > 300
    assert cycles_out(rows, true).max() < 0.25


def picks_of(data, kind):
    return pd.concat(
        pd.DataFrame(np.loadtxt(file), columns=["period", "theirs"]).assign(pair=file.stem)
        for file in (data / "expected/feidong-picks" / kind).iterdir()
    ).query("theirs > 0 and 0.7 <= period <= 4")


@pytest.fixture(scope="module")
def feidong(data):
    """By kind, at the periods that the authors picked."""
    periods = np.arange(7, 41) / 10
    phase = austomo.measure_noise("feidong", periods=periods, workers=1)
    group = austomo.measure_group("feidong", periods=periods, workers=1)
    return {"phase": phase, "group": group}


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "least_kept", "largest_residual"), [("phase", 0.55, 0.01), ("group", 0.45, 0.03)])
def test_feidong_agrees_with_the_authors_picks(feidong, data, kind, least_kept, largest_residual):
    picks = picks_of(data, kind)
    rows = feidong[kind].assign(pair=lambda table: table.source + "." + table.station)
    residual = abs(rows.merge(picks, on=["pair", "period"]).eval("velocity / theirs - 1"))
    kept = len(residual) / len(picks)
    print(f"{kind}: {kept:.0%} of {len(picks)} kept, median {residual.median():.2%} apart", end=", ")
    print(f"{(residual > 0.05).mean():.1%} over 5% apart, {(residual > 0.1).mean():.1%} over 10%")
    print(f"all pairs: {len(rows) / 235 / 34:.0%} kept, {rows.velocity.min():.2f}–{rows.velocity.max():.2f} km/s")
    assert kept >= least_kept and residual.median() < largest_residual and (residual > 0.1).mean() < 0.05
    assert rows.velocity.max() < 3.8


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["phase", "group"])
def test_feidong_times_add_up_along_lines_of_stations(feidong, kind):
    ratio, count = closure(feidong[kind])
    print(f"{count} sums have residuals of {ratio:.1f} times their errors")
    assert count > 100 and 0.6 < ratio < 1.4


def plain_group_velocity(correlation, distance, periods):
    """The peak of a Gaussian filter's envelope, taken at the filter's own period, as the authors' program takes it."""
    data = correlation.folded()
    size = 8192
    lag = correlation.delta * np.arange(size)
    gain = np.exp(-5 * (np.fft.rfftfreq(size, correlation.delta) * periods[:, None] - 1) ** 2)
    envelope = abs(np.fft.ifft(np.fft.rfft(data - data.mean(), size) * gain, size))
    envelope[:, (lag < distance / 3.8) | (lag > distance / 1.1)] = 0
    return distance / lag[envelope.argmax(axis=1)]


@pytest.mark.slow
def test_feidong_group_velocities_agree_with_a_plain_filter_on_every_pair(feidong, data):
    parts = []
    for (source, station), rows in feidong["group"].groupby(["source", "station"]):
        correlation = read_correlation(data / f"records/feidong/{source}_{station}.dat")
        plain = plain_group_velocity(correlation, rows.distance.iloc[0], rows.period.to_numpy())
        parts.append(rows.assign(plain=plain, pair=f"{source}.{station}"))
    rows = pd.concat(parts)
    residual = abs(rows.velocity / rows.plain - 1)
    from_authors = abs(rows.merge(picks_of(data, "group"), on=["pair", "period"]).eval("plain / theirs - 1"))
    print(f"the plain filter is a median {from_authors.median():.2%} from the authors' picks")
    print(f"median {residual.median():.2%} from it, {(residual > 0.05).mean():.1%} over 5%", end=", ")
    print(f"{(residual > 0.1).mean():.1%} over 10%")
    assert from_authors.median() < 0.01
    assert residual.median() < 0.025 and (residual > 0.1).mean() < 0.05
