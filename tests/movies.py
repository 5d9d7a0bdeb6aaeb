"""Tables of objects that move, with the truth in the column ``object``."""

import numpy as np
from file_helpers import table_of

MOTIONS = ("still", "wandering", "leaping", "drifting", "each its own way")


def movie(motion, *, count=100, frames=12, missed=0.05, alike=False, rng=0):
    """No object ever moves half way to its nearest neighbour, or into it."""
    rng = np.random.default_rng(rng)
    side = int(np.sqrt(count))
    places = 40.0 * np.indices((side, side)).reshape(2, -1).T
    places += rng.uniform(-7, 7, places.shape)
    count = len(places)
    shapes = rng.uniform([9, 5, 0], [14, 9, np.pi], (count, 3))
    shapes = np.tile(shapes[0], (count, 1)) if alike else shapes
    own_way, rows = rng.uniform(0, 2 * np.pi, count), []
    for frame in range(frames):
        seen = rng.random(count) >= missed
        noise = rng.normal(0, [0.2, 0.2, 0.05], (count, 3))
        found = np.c_[places, shapes + noise, np.full(count, frame), np.arange(count)]
        rows.append(rng.permutation(found[seen]))
        apart = np.linalg.norm(places[:, None] - places, axis=-1)
        room = 0.49 * np.sort(apart)[:, 1]
        any_way = rng.uniform(0, 2 * np.pi, count)
        way, length = {
            "still": (any_way, 0.02 * room),
            "wandering": (any_way, rng.random(count) * room),
            "leaping": (any_way, room),
            "drifting": (0 * any_way, room.min()),
            "each its own way": (own_way, 0.5 * room),
        }[motion]
        steps = (length * np.array([np.cos(way), np.sin(way)])).T
        for k, step in enumerate(steps if motion != "drifting" else []):
            others = np.delete(places, k, axis=0)
            blocked = np.linalg.norm(others - places[k] - step, axis=1).min() < 20
            places[k] += 0 if blocked else step
        places += steps * (motion == "drifting")
    rows = np.concatenate(rows)
    table = table_of(rows[:, :5], planes=rows[:, 5:6].astype(int))
    return table.assign(object=rows[:, 6].astype(int))


def links(table, column, max_gap=1):
    """Pairs of rows that follow each other, with that many frames between at most."""
    rows = table.sort_values([column, "axis_0"])
    same = (np.diff(rows[column]) == 0) & (np.diff(rows["axis_0"]) <= max_gap + 1)
    return set(zip(rows.index[:-1][same], rows.index[1:][same], strict=True))


def right_share(table):
    """The lesser of the shares of true links that are made, and of made ones true."""
    made, true = links(table, "track"), links(table, "object")
    return len(made & true) / max(len(made), len(true))
