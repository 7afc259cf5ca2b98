"""What queries on a replica of tables must return, with DuckDB as the judge."""

import itertools
import sqlite3

import numpy as np
import pyarrow as pa
import pytest
from databases import Judge, near, random_schema, rentals, rows_of, table, written
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path

import chunglu_dask as cl
from chunglu_dask.models.table_replica import cycles, links
from chunglu_dask.models.table_replica.hops import find_hops

K = 12
CYCLES = {
    "triangles of friends": (
        "friend x JOIN friend y ON x.b = y.a JOIN friend z ON (z.a, z.b) = (x.a, y.b)"
    ),
    "squares of friends": (
        "friend w JOIN friend x ON w.b = x.a JOIN friend y ON x.b = y.a "
        "JOIN friend z ON (z.a, z.b) = (y.b, w.a) WHERE w.a != y.a AND x.a != z.a"
    ),
    "rated what they rented": "rating g JOIN rental r ON (r.customer, r.film) = (g.who, g.film)",
    "rated by who served them": 'rating g JOIN rental r ON (r.customer, r.staff) = (g.who, g."by")',
    "friends rented one film": (
        "friend f JOIN rental x ON x.customer = f.a "
        "JOIN rental y ON (y.customer, y.film) = (f.b, x.film) WHERE f.a != f.b"
    ),
    "two rented the same two": (
        "rental w JOIN rental x ON w.film = x.film AND w.customer < x.customer JOIN rental y "
        "ON y.customer = x.customer AND y.film != x.film "
        "JOIN rental z ON (z.customer, z.film) = (w.customer, y.film)"
    ),
}
MEETINGS = (
    "payment p JOIN rental r ON p.rental = r.id WHERE p.customer != r.customer",
    "refund f JOIN payment p ON f.payment = p.id WHERE f.customer != p.customer",
    "shop s JOIN staff m ON s.manager = m.id WHERE m.shop != s.name",
)


@pytest.fixture(scope="module")
def source():
    return Judge(rentals())


def tree_query(schema, random):
    """A join of up to five tables with no cycle, which takes references in either direction."""
    steps = [
        (t, c, to, "id")
        for t, each in schema.items()
        for c, to in each.get("references", {}).items()
    ]
    steps += [(to, key, t, c) for t, c, to, key in steps]
    names = [steps[random.integers(len(steps))][0]]
    query = f"{names[0]} a0"
    for place in range(1, random.integers(2, 6)):
        able = [(i, step) for i, name in enumerate(names) for step in steps if step[0] == name]
        old, (_, column, name, other) = able[random.integers(len(able))]
        query += f" JOIN {name} a{place} ON a{old}.{column} = a{place}.{other}"
        names.append(name)
    return (
        f"SELECT [count(*), coalesce(sum(a0.value * a{place}.value), 0)] FROM {query} "
        "WHERE a1.value > 20"
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:crossing")
@pytest.mark.parametrize("seed", range(10))
def test_a_join_without_a_cycle_gives_exactly_the_scale_times_the_answer(seed, tmp_path):
    schema, random = random_schema(seed), np.random.default_rng(seed)
    dataset = written(tmp_path, schema, scale=7, crossing=0.1 if seed % 2 else None)
    before, after = Judge(schema), Judge(rows_of(dataset))
    after.check_keys(schema)
    for query in (tree_query(schema, random) for _ in range(8)):
        assert after(query) == [7 * each for each in before(query)], query
    assert dataset.verify().problems == []
    assert dataset.crossing_share > 0 or seed % 2 == 0


def test_cycles_are_nearly_kept_and_paths_meet_while_the_copies_are_joined(source, tmp_path):
    dataset = written(tmp_path, rentals(), scale=K)
    replica = Judge(rows := rows_of(dataset))
    replica.check_keys(rentals())
    for name, joined in CYCLES.items():
        least = 0.84 if name in list(CYCLES)[-2:] else 0.95  # those two have more than four links
        assert least <= replica.count(joined) / (K * source.count(joined)) <= 1, name
    assert [replica.count(joined) for joined in MEETINGS] == [0, 0, 0]
    assert dataset.crossing_share >= 0.02
    friends = np.unique([rows["friend"]["a"], rows["friend"]["b"]], return_inverse=True)[1].reshape(
        2, -1
    )
    graph = coo_array((np.ones(friends.shape[1]), friends), (friends.max() + 1,) * 2)
    assert connected_components(graph, directed=False)[0] == 1


def test_with_no_crossing_every_cycle_is_kept(source, tmp_path):
    replica = Judge(rows_of(written(tmp_path, rentals(), scale=3, crossing=0)))
    for joined in CYCLES.values():
        assert replica.count(joined) == 3 * source.count(joined)


def test_the_share_that_is_asked_for_crosses_and_paths_still_meet(tmp_path):
    dataset = written(tmp_path, rentals(), scale=K, crossing=0.25)
    replica = Judge(rows_of(dataset))
    assert dataset.crossing_share == pytest.approx(0.25, abs=0.005)
    assert [replica.count(joined) for joined in MEETINGS] == [0, 0, 0]
    (link,) = (
        each for each in dataset.links if (each["table"], each["column"]) == ("rental", "customer")
    )
    assert (
        replica.count("rental WHERE id // 10000 != (customer + 5) // 1000") == link["crossing"] > 0
    )


def test_a_share_that_can_not_cross_is_warned_of():
    chain = {"t": table("id", {"up": "t"}, id=[1, 2, 3], up=[None, 1, 2])}
    with pytest.warns(UserWarning, match=r"only 0\.0% of the references can cross"):
        assert cl.TableReplica(chain, scale=5, crossing=0.5).crossing_share == 0


@pytest.mark.parametrize("scales", [(30, 10, 5), (31, 10, 7)])
def test_long_paths_meet_through_any_scales(scales, tmp_path):
    random = np.random.default_rng(2)
    shop, sale = random.integers(8, size=200), random.integers(200, size=400)
    schema = {
        "region": table("id", scale=scales[2], id=np.arange(4)),
        "shop": table(
            "id", {"region": "region"}, scale=scales[1], id=np.arange(8), region=np.arange(8) % 4
        ),
        "buyer": table("id", {"region": "region"}, id=np.arange(40), region=np.arange(40) % 4),
        "sale": table("id", {"shop": "shop"}, id=np.arange(200), shop=shop),
        "line": table(
            None,
            {"sale": "sale", "buyer": "buyer"},
            sale=sale,
            buyer=shop[sale] % 4 + 4 * random.integers(10, size=400),
        ),
        "likes": table(
            None,
            {"a": "buyer", "b": "shop"},
            a=random.integers(40, size=99),
            b=random.integers(8, size=99),
        ),
    }
    dataset = written(tmp_path, schema, scale=scales[0], crossing=0.04)
    replica = Judge(rows_of(dataset))
    replica.check_keys(schema)
    joined = (
        "line l JOIN sale s ON l.sale = s.id JOIN shop p ON s.shop = p.id "
        "JOIN buyer b ON l.buyer = b.id"
    )
    assert replica.count(f"{joined} WHERE p.region = b.region") == 400 * scales[0]
    assert [dataset.tables[name]["rows"] for name in ("shop", "likes")] == [8 * 10, 99 * scales[0]]
    assert dataset.verify().problems == []


def test_scales_that_would_open_cycles_are_warned_of_and_those_that_divide_keep_them(tmp_path):
    schema = {
        **{name: {"key": "id"} for name in ("part", "supplier")},
        "offer": table(None, {"p": "part", "s": "supplier"}, p=[1, 1, 2, 2], s=[1, 2, 1, 2]),
        "line": table("id", {"p": "part", "s": "supplier"}, id=[1, 2, 3], p=[1, 1, 2], s=[1, 2, 2]),
    }
    options = {"scale": 35, "crossing": 0}
    with pytest.warns(UserWarning, match="supplier is reached through scales that don't divide"):
        cl.TableReplica(schema, scales={"part": 6, "supplier": 4}, **options).plan()
    dataset = written(tmp_path, schema, scales={"part": 6, "supplier": 3}, **options)
    assert Judge(rows_of(dataset)).count("line JOIN offer USING (p, s)") == 3 * 35


def test_paths_meet_through_tables_of_edges(tmp_path):
    random = np.random.default_rng(3)
    forum, owner = random.integers(40, size=300), random.integers(30, size=40)
    ends = {"post": np.arange(300)}
    schema = {
        **{name: {"key": "id"} for name in ("post", "forum", "person")},
        "contains": table(None, {"forum": "forum", "post": "post"}, forum=forum, **ends),
        "wrote": table(None, {"post": "post", "person": "person"}, person=owner[forum], **ends),
        "owns": table(
            None,
            {"forum": "forum", "person": "person"},
            forum=np.unique(forum),
            person=owner[np.unique(forum)],
        ),
        "likes": table(
            None, {"post": "post", "person": "person"}, person=random.choice(owner, 300), **ends
        ),
    }
    replica = Judge(rows_of(written(tmp_path, schema, scale=5, crossing=0.2)))
    assert (
        replica.count('"contains" JOIN wrote USING (post) JOIN owns USING (forum, person)') == 1500
    )


def test_a_smaller_scale_is_reached_by_the_remainder(tmp_path):
    schema = {"item": {"key": "id", "scale": 3}, "who": {"key": "id"}}
    schema["bought"] = table(None, {"what": "item", "who": "who"}, what=[7, 7, 2], who=[1, 2, 2])
    rows = rows_of(written(tmp_path, schema, scale=5, crossing=0))
    assert rows["item"]["id"].to_pylist() == [2, 7, 12, 17, 22, 27]
    assert rows["bought"]["what"].to_pylist()[::3] == [7, 17, 27, 7, 17]
    assert rows["bought"]["who"].to_pylist()[::3] == [1, 11, 21, 31, 41]


def friends(people, count):
    random = np.random.default_rng(4)
    first = random.integers(people, size=count)
    second = near(random, first // 10, 10, mixing=0.4)
    return {"p": {"key": "id"}, "friend": table(None, {"a": "p", "b": "p"}, a=first, b=second)}


@pytest.mark.parametrize("scale", [2, 64, 10_007, 100_000])
def test_two_crossing_references_join_the_copies_at_logarithmic_distances(scale, tmp_path):
    """Two shifts alone would make a lattice, in which copies are hundreds of steps apart."""
    a, b = np.array([[0, 1, 2, 3, 4, 0, 5, 6, 7, 8], [1, 2, 3, 4, 0, 5, 6, 7, 8, 0]])
    rows = table(None, {"a": "p", "b": "p"}, a=np.append(a, b), b=np.append(b, a))
    dataset = written(tmp_path, {"p": {"key": "id"}, "e": rows}, scale=scale, crossing=0.2)
    a, b = (column.to_numpy() for column in rows_of(dataset)["e"].columns)
    assert np.count_nonzero(a // 10 != b // 10) == dataset.links[1]["crossing"] == 4 * scale
    assert np.array_equal(np.sort(a << 32 | b), np.sort(b << 32 | a))  # each has its reverse
    copies = coo_array((np.ones(len(a)), (a // 10, b // 10))).tocsr()
    assert shortest_path(copies, unweighted=True, indices=0).max() <= np.log2(scale) + 1
    assert dataset.verify().problems == []
    if scale == 64:
        assert dataset.fingerprint == "0a59f47d2814104d"
        assert int((a * b).sum()) == 168_130_384


def test_each_cycle_is_found_as_often_as_a_query_counts_it():
    schema = friends(20, 70)
    source = cl.TableReplica(schema, scale=2)._model.source
    found = links.find_links(source, links.link_columns(source))
    sample = cycles.sample_cycles(*find_hops(found))
    pairs = np.column_stack([schema["friend"]["file"][end] for end in "ab"])
    counts = np.zeros((20, 20), int)
    np.add.at(counts, tuple(pairs.T), 1)
    counts += counts.T
    closed = {
        n: sum(
            counts[list(ring), np.roll(ring, 1)].prod()
            for ring in itertools.permutations(range(20), n)
            if ring[0] == min(ring)
        )
        // 2
        for n in (3, 4)
    }
    lengths = np.count_nonzero(sample.links, axis=1) // 2
    assert sample.is_complete.all()
    assert np.bincount(lengths).tolist() == [0, 0, 0, 2 * closed[3], closed[4]]
    assert len(np.unique(np.sort(np.abs(sample.links[lengths == 4])), axis=0)) == closed[4]
    heads, taken = np.append(0, found.heads + 1), sample.links
    arrivals, departures = (np.sort(heads[np.maximum(each, 0)]) for each in (taken, -taken))
    assert np.array_equal(arrivals, departures)


def test_cycles_that_are_only_sampled_are_kept_too(tmp_path, monkeypatch):
    monkeypatch.setattr(cycles, "_SAMPLE", 1)
    monkeypatch.setattr(cycles, "_MOST_WAYS", 200_000)
    monkeypatch.setattr(cycles, "_SURE_SHARE", 0.01)
    schema = friends(3000, 30_000)
    dataset = written(tmp_path, schema, scale=5)
    before, after = Judge({"friend": schema["friend"]}), Judge(rows_of(dataset))
    for joined in list(CYCLES.values())[:2]:
        assert after.count(joined) / (5 * before.count(joined)) >= 0.94
    assert dataset.crossing_share >= 0.05


def test_chinook_keeps_its_answers(real_data, tmp_path):
    file = real_data / "Chinook_Sqlite.sqlite"
    dataset = written(tmp_path, file, scale=5, scales={"Genre": 1}, unique=["Customer.Email"])
    replica, source = Judge(rows_of(dataset)), sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True)
    lines = "InvoiceLine JOIN Invoice USING (InvoiceId) JOIN Track USING (TrackId)"
    for joined in (
        f"{lines} JOIN Genre USING (GenreId) JOIN Customer USING (CustomerId) "
        "WHERE Genre.Name = 'Jazz'",
        f"{lines} JOIN PlaylistTrack USING (TrackId) JOIN Album USING (AlbumId)",
        "Customer JOIN Employee e ON SupportRepId = e.EmployeeId "
        "JOIN Employee b ON e.ReportsTo = b.ReportsTo",
    ):
        query = f"SELECT sum({'Milliseconds' if 'Track' in joined else 1}) FROM {joined}"
        assert replica(query) == 5 * source.execute(query).fetchone()[0]
    pairs = (
        f"(SELECT * FROM {lines}) a JOIN (SELECT * FROM {lines}) b USING (InvoiceId, AlbumId) "
        "WHERE a.TrackId < b.TrackId"
    )
    assert (
        replica.count(pairs)
        >= 0.95 * 5 * source.execute(f"SELECT count(*) FROM {pairs}").fetchone()[0]
    )
    assert replica("SELECT count(DISTINCT Email) FROM Customer") == 5 * 59
    assert replica.count("(SELECT DISTINCT * FROM PlaylistTrack)") == 5 * 8715
    assert dataset.crossing_share >= 0.02


@pytest.mark.slow
def test_the_social_network_of_ldbc_keeps_its_answers(real_data, tmp_path):
    file = real_data / "ldbc/schema.toml"
    source = Judge(rows_of(written(tmp_path / "source", file)))
    replica = Judge(rows_of(dataset := written(tmp_path / "replica", file, scale=10)))
    knows = (
        "(SELECT src, dst FROM person_knows_person "
        "UNION ALL SELECT dst, src FROM person_knows_person)"
    )
    wrote = "post_hasCreator_person w"
    for least, joined in (
        (1, f"{knows} a JOIN {knows} b ON a.dst = b.src"),
        (
            1,
            f"{knows} k JOIN {wrote} ON w.dst = k.dst "
            "JOIN post_hasTag_tag t ON t.src = w.src JOIN tag ON id = t.dst",
        ),
        (
            0.95,
            f"{knows} a JOIN {knows} b ON a.dst = b.src "
            f"JOIN {knows} c ON (c.src, c.dst) = (b.dst, a.src)",
        ),
        (
            0.95,
            f"person_likes_post l JOIN {wrote} ON l.dst = w.src "
            f"JOIN {knows} k ON (k.src, k.dst) = (l.src, w.dst)",
        ),
        (
            0.95,
            "forum_hasMember_person m JOIN forum_containerOf_post f USING (src) "
            f"JOIN {wrote} ON (w.src, w.dst) = (f.dst, m.dst)",
        ),
        (
            0.95,
            "comment_replyOf_post r JOIN comment_hasCreator_person c USING (src) JOIN "
            f"{wrote} ON w.src = r.dst JOIN {knows} k ON (k.src, k.dst) = (c.dst, w.dst)",
        ),
    ):
        assert least <= replica.count(joined) / (10 * source.count(joined)) <= 1
    assert dataset.crossing_share >= 0.03
    assert rows_of(dataset)["person"].schema.field("id").type == pa.int64()
