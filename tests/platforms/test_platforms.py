"""ARM Linux and Windows give the digests and routes of x86-64 Linux, and each opens the others' folders."""

import itertools
import math
import shutil
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[1] / "samples"
SIDE = 12
CLOSURE = '[[change]]\nkind = "close"\nstreet = "通り 7"\nfrom = "0:10"\nuntil = "0:30"\n'
WORKS = "".join(
    f'[[work]]\nname = "{way}"\nchanges = [{{ kind = "close", way = {way} }}]\n'
    'duration = "0:10"\nstarts = ["0:00", "0:20"]\n'
    for way in (7, 8)
)
STUDY = [
    "import town.osm --trips 2500 --hours 0.5 --out town",
    "run town --threads 2 --out first",
    "run town --schedule 0:00=1,0:10=3,0:25=2 --out on-workers",
    "assign town --passes 4 --out settled",
    "assign town --passes 2 --workers 2 --out settled-on-workers",
    "run settled --out 日",
    "whatif 日 --changes close.toml --verify --out closed",
    "whatif 日 --changes close.toml --adapt --out adapted",
    "whatif 日 --changes close.toml --force --out closed",
    "works 日 --works works.toml --out programme",
    "sweep 日 --each link --apply close --sample 4 --workers 2 --out ranks",
    "report closed",
    "export 日 trips --routes --out routes.csv",
    "export adapted trips --routes --out adapted.csv",
    "generate city --junctions 2500 --trips 1000 --hours 0.5 --junction-rules --out city",
    "run city --out city-day",
    "generate mm1 --load 0.8 --end 5000 --out queue",
    "run queue --out queue-day",
    *(
        command
        for name in ("gmns", "sumo/town.sumocfg", "matsim/config.xml")
        for command in (f"import samples/{name} --force --out sample", "run sample --force --out s")
    ),
]
PLATFORMS = ["native", "arm", "windows"]


def extract():
    """Crooked streets, so that their lengths and angles take trigonometry."""
    lines = ["<osm>"]
    for x, y in itertools.product(range(SIDE), repeat=2):
        lon, lat = 139.7 + (x + math.sin(y) / 4) / 600, 35.66 + (y + math.cos(x) / 4) / 700
        lines += [f'<node id="{1 + x + SIDE * y}" lon="{lon:.7f}" lat="{lat:.7f}"/>']
    for way in range(2 * SIDE):
        across, is_upright = divmod(way, 2)
        places = [(across, at) if is_upright else (at, across) for at in range(SIDE)]
        lines += [f'<way id="{way + 1}">', *(f'<nd ref="{1 + x + SIDE * y}"/>' for x, y in places)]
        lines += [f'<tag k="highway" v="{"residential" if across % 3 else "secondary"}"/>']
        lines += [f'<tag k="name" v="通り {way + 1}"/></way>']
    return "\n".join([*lines, "</osm>"])


@pytest.fixture(scope="session")
def studied(request, tmp_path_factory):
    """The folder in which a platform has made the whole study, and its digests."""
    made = {}

    def study(platform):
        if platform not in made:
            program, folder = request.getfixturevalue(platform), tmp_path_factory.mktemp(platform)
            shutil.copytree(SAMPLES, folder / "samples")
            files = {"town.osm": extract(), "close.toml": CLOSURE, "works.toml": WORKS}
            for name, text in files.items():
                (folder / name).write_text(text)
            made[platform] = folder, [program(folder, words).get("digest") for words in STUDY]
        return made[platform]

    return study


@pytest.mark.parametrize("platform", PLATFORMS[1:])
def test_digests_and_routes_are_the_same(studied, platform):
    (folder, digests), (expected_folder, expected) = studied(platform), studied("native")
    assert list(zip(STUDY, digests, strict=True)) == list(zip(STUDY, expected, strict=True))
    assert len(set(digests)) > 10
    for table in ("routes.csv", "adapted.csv", "ranks/ranking.csv"):
        assert (folder / table).read_bytes() == (expected_folder / table).read_bytes()
    assert "通り 7" in (folder / "closed/report.html").read_text()


@pytest.mark.parametrize(("writer", "reader"), list(itertools.permutations(PLATFORMS, 2)))
def test_folders_open_elsewhere(studied, request, tmp_path, writer, reader):
    (written, digests), program = studied(writer), request.getfixturevalue(reader)
    folder = shutil.copytree(written, tmp_path / "copy")
    # The copies must not find their bases where those were made.
    hidden = written.rename(written.with_name("hidden"))
    try:
        program(folder, "verify adapted")
        program(folder, "report ranks")
        for words in (
            "run settled --out 日",
            "whatif 日 --changes close.toml --verify --out closed",
        ):
            again = program(folder, words.rpartition(" ")[0] + " again --force")
            assert again["digest"] == digests[STUDY.index(words)]
    finally:
        hidden.rename(written)


def test_a_job_goes_on_in_the_background_on_windows(studied, windows):
    folder, digests = studied("windows")
    windows(folder, "run town --workers 2 --detach --out job")
    assert windows(folder, "jobs wait job")["result"]["digest"] == digests[1]
