"""Whether default answers are the same under other seeds, and right where the truth is known."""

import time
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import shapely
from scipy.stats import spearmanr

from ersim import api
from ersim.demo import generate_city
from ersim.evaluation.scenario_comparison import compare_overall, compare_scenario
from ersim.importing.inputs import Sources
from ersim.model.city import Unit
from ersim.model.edits import ChangeUnits, CloseRoad, fate_of_units
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.project.contents import Project
from ersim.project.create import build_city
from ersim.studies.closures.options import ClosureOptions
from ersim.studies.closures.study import rank_closures
from tests.conftest import SHARED
from tests.known_towns import generated_town

SEEDS = (0, 1000, 2000)
TOWNS, LOGS = 20, 5
FILES = {
    "san-francisco": ("calls.csv", "stations.geojson", "roads.gpkg", "hospitals.csv"),
    "london": ("calls.csv", "stations.csv"),
}


def real_city(name):
    files = {file.split(".")[0]: SHARED / "data" / name / file for file in FILES[name]}
    return build_city(Sources(**files)).city


def rankings(name, city):
    rank_closures(city, ClosureOptions(repeats=1))  # so that compiling is not timed
    for stand_down in (False, True):
        harms, seconds, groups = [], [], []
        for seed in SEEDS:
            start = time.perf_counter()
            ranking = rank_closures(city, ClosureOptions(seed=seed, stand_down=stand_down))
            seconds.append(time.perf_counter() - start)
            harms.append(
                [c.harm_s.change for c in sorted(ranking.closures, key=lambda c: c.closed)]
            )
            groups.append(len(ranking.leaders))
        least = min(spearmanr(*pair)[0] for pair in combinations(harms, 2))
        print(
            f"{name}, crews {'stood down' if stand_down else 'moved'}: seeds correlate at "
            f"{least:.3f} or more (target 0.95); ties of {groups}; "
            f"{min(seconds):.1f} to {max(seconds):.1f} s"
        )


def far_districts(name, city):
    cache, better, far = Cache(), [], []
    shapes = {district.name: district.shape for district in city.districts}
    for station in city.our_stations:
        scenario = TODAY.closing([station.name], fate_of_units(stand_down=True))
        for district, figures in compare_scenario(city, scenario, cache=cache).districts.items():
            better += [(station.name, district)] * (figures.harm_s.verdict == "better")
            if district in shapes and shapes[district].distance(_point(station)) > 5000:
                far.append((abs(figures.harm_s.change), station.name, district))
    over = sum(change_s > 5 for change_s, _, _ in far)
    print(f"{name}, each station stood down: {len(better)} districts better {better[:3]};")
    print(f"  {over} of {len(far)} over 5 km away change by over 5 s; the most is {max(far)}")


def recommendations(name, city, studies=("site", "allocate", "grow", "optimize")):
    """The growth is a square kilometre beside the first station, with 1,000 calls a year."""
    x, y = city.stations[0].x, city.stations[0].y
    land = shapely.box(x + 500, y, x + 1500, y + 1000)
    growth = {"name": "New land", "area": land, "calls_per_year": 1000, "new_station": True}
    for study in studies:
        advice = Counter()
        for seed in range(0, 5000, 1000):
            start = time.perf_counter()
            options = growth if study == "grow" else {}
            result = api.Project(Project(city)).run(study, seed=seed, **options)
            print(f"{name}, {study}, seed {seed}, {time.perf_counter() - start:.0f} s:")
            print(f"  {result.headline}")
            figures = result.as_dict()
            if station := figures.get("new_station"):
                site = round(station["station"]["x"]), round(station["station"]["y"])
                change = station["new_area"]["headline"]["difference"]
                print(f"  A station at {site}: {change['change']:+.1f} s, {change['verdict']}")
                advice[site, change["verdict"]] += 1
            else:
                advice[figures.get("recommended"), *figures.get("tied", ())] += 1
        print(f"{name}, {study}: {max(advice.values())} of 5 seeds give the same advice (target 5)")


def _point(station):
    return shapely.Point(station.x, station.y)


def known_best():
    held, sizes, told_apart, wrong_signs = [], [], [], Counter()
    for town in range(TOWNS):
        truth = rank_closures(
            generated_town(town, log=99, days=2000), ClosureOptions(stand_down=True)
        )
        for log in range(LOGS):
            city = generated_town(town, log=log)
            ranking = rank_closures(city, ClosureOptions(stand_down=True))
            held.append(truth.closures[0].closed in [each.closed for each in ranking.leaders])
            sizes.append(len(ranking.leaders))
            wrong_signs["removed"] += sum(c.harm_s.verdict == "better" for c in ranking.closures)
            extra = ChangeUnits(units=[Unit(name="More", station=f"S{log}", vehicles=["engine"])])
            added = compare_overall(city, Scenario(name="More", edits=[extra])).overall
            wrong_signs["added"] += added.verdict == "worse"
            west, east = (
                TODAY.closing([name], fate_of_units(stand_down=True)) for name in ("S0", "S1")
            )
            twins = compare_overall(
                generated_town(town, log=log, mirrored=True), west, against=east
            )
            told_apart.append(twins.overall.verdict in ("better", "worse"))
    print(
        f"Generated towns of 8 stations, {len(held)} logs of two weeks: the group holds the best "
        f"closure {sum(held)} times (target 90), with a median size of {np.median(sizes):g} and a "
        f"mean of {np.mean(sizes):.1f}; equal plans are called different {sum(told_apart)} times "
        f"(target 5); a crew removed is a gain {wrong_signs['removed']} times in {8 * len(held)}, "
        f"and one added a loss {wrong_signs['added']} times"
    )


def closed_roads():
    town, random, verdicts = generate_city("town"), np.random.default_rng(0), Counter()
    town = replace(town, settings=town.settings.changed({"rules": {"dispatch": "nearest"}}))
    fortnight = (town.calls.received_s - town.calls.received_s[0]) // (14 * 86_400)
    for log in range(TOWNS):
        city, cache = replace(town, calls=town.calls.select(fortnight == log)), Cache()
        for lines in random.choice(town.roads.lines, (LOGS, 20), replace=False):
            middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
            edit = CloseRoad(at=shapely.get_coordinates(middles).tolist())
            compared = compare_overall(city, Scenario(name="Works", edits=[edit]), cache=cache)
            verdicts[compared.overall.verdict] += 1
    print(f"Closing 20 segments of `town`, on logs of two weeks: {dict(verdicts)}")


def main():
    known_best()
    closed_roads()
    for name in FILES if (SHARED / "data").is_dir() else ():
        rankings(name, city := real_city(name))
        far_districts(name, city)
        recommendations(name, city)


if __name__ == "__main__":
    main()
