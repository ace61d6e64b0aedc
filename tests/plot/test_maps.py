import pytest
from map_world import BOX, synthetic_table

import austomo
from austomo import InputError


@pytest.fixture(scope="module")
def maps():
    paths = [synthetic_table(), synthetic_table().assign(wave="love", period=30)]
    return austomo.make_maps(paths, region=BOX, spacing=2, workers=1)


def test_the_first_curve_or_a_chosen_map_is_drawn_and_labelled(maps):
    for shown, title in ((maps, "Rayleigh phase 20 s"), (maps.isel(map=1), "Love phase 30 s")):
        figure = austomo.plot_maps(shown)
        assert [axes.get_title() for axes in figure.axes if axes.get_title()] == [title]
        assert "SYNTHETIC" in figure.get_supxlabel()


def test_only_maps_are_drawn():
    with pytest.raises(InputError, match="must be a Dataset of maps"):
        austomo.plot_maps(synthetic_table())
