import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose

X = np.round(np.random.default_rng(0).uniform(0.3, 0.9, (12, 5)), 2)
GENES = [f"g{i}" for i in range(12)]
KINDS = ["setosa", "virginica", "Iris versicolor"] * 4


def table(header, *parts, between=","):
    """Each part is a column or a matrix."""
    lines = [between.join(map(str, row)) for row in np.column_stack([np.array(part, object) for part in parts])]
    return "\n".join([header, *lines] if header else lines) + "\n"


@pytest.fixture
def takes(cli, tmp_path):
    def run(text, expected, *flags):
        (tmp_path / "input").write_bytes(text.encode() if isinstance(text, str) else text)
        for streamed in [("--memory", "200M"), ()]:
            out = cli.arrays("input", "-k", min(np.shape(expected)), "--tol", 1e-13, *flags, *streamed)
            assert_allclose(out["U"] * out["s"] @ out["Vt"], expected, atol=1e-12 * np.abs(expected).max())
            assert out["stderr"].count("\n") == 1 + ("hint" in out)  # rounding may keep it from that tolerance
        return {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in out.items()}

    return run


@pytest.mark.parametrize(
    "text",
    [
        "3,0,0\n4,5,0",
        "\ufeffa,b,c\r\n3,0,0\r\n4,5,0\r\n",
        "a\tb\tc\r3\t0\t0\r4\t5\t0\r",
        "# note\n  3   0 0\n\n% more\n 4 5   0 \n",
        "Yields, by plot\n,,\nx,y,z\n3,0,0\n,,\n4,5,0\n",
        "Title;;;\nname;x;y;z\nu v;3,0;0;0\nw;4;5,00;0\n",
        'sep=;\n"3";"0";"0";\n"4";"5";"0";\n',
        ",0,1,2\n0,3,0,0\n1,4,5,0\n",
        "0,1,2\n3.0,0.0,0.0\n4.0,5.0,0.0\n",
        '"","V1","V2","V3"\n"1",3,0,0\n"2",4,5,0\n',
        '"V1" "V2" "V3"\n"1" 3 0 0\n"2" 4 5 0\n',
        'country,2019,2020,2021\n"Korea, Rep.",3,0,0\n"two\nlines",4,5,0\n',
        "u,3,0,0\nv,4,5,0\n",
        ",a,b,c\nu,3,0,0\nv,4,5,0\n",
        ",,a,b,c\n,u,3,0,0\n,v,4,5,0\n",
        "é,b,c\n3,0,0\n4,5,0\n".encode("cp1252"),
        "é\tb\tc\r\n3\t0\t0\r\n4\t5\t0\r\n".encode("utf-16"),
    ],
)
def test_tables(reads, text):
    reads(text)


def test_a_table_says_what_it_took(cli, tmp_path):
    (tmp_path / "t.csv").write_text("Title\n,a,b\nu,1,2\n")
    note = "tsvd: t.csv: took line 1 as a title, line 2 as the header, column 1 as row names\n"
    assert cli.json("t.csv", "-k", 1)["stderr"] == note


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("3,0,0\n4,5\n", "input:2: this row has 2 cells"),
        ("3,0\n4,5,0\n1,1,1\n", "input:1: this row has 2 cells"),
        ("3,,0\n4,5,0\n", "input:1: the cell in column 2 is empty"),
        (",7,0\n4,5,0\n", "input:1: the cell in column 1 is empty"),
        ("a,b,c\n3,0,\n4,5,\n", "input:2: the cell in column 3 is empty"),
        ("3x,0,0\n4,5,0\n1,1,1\n", "input:1: '3x' in column 1"),
        ("a,b\nNA,NA\n4,5\n", "input:2: 'NA' in column 1"),
        ("a,b\n1,setosa\n2,virginica\n", "'setosa' in column 2"),
        ("1,234\t5\n6\t7\n", "decimal or mark thousands"),
        ("1,5;2.5\n3;4\n", "a point on line 1 and a comma"),
        ("u,1,2\n#v,3,4\nw,5,6\n", "input:2: this may be a comment or a row"),
        ("2 3 3\n1 1 3\n2 1 4\n2 2 5\n", "without its %%MatrixMarket banner"),
        ('a,b\n"1,2\n', "a quote opens"),
        ("u,1,2\nv,3,4\nTotal,4,6\n", "input:3: this row may be a total"),
    ],
)
def test_bad_tables(refuses, text, cause):
    refuses(text, cause)


@pytest.mark.parametrize(
    "header", ["0,6,12,24,48", "400.5,401.3,402.1,402.9,403.7", "1990,1995,2000,2010,2020", "1,2,3,4,5"]
)
@pytest.mark.parametrize("corner", [None, "gene", "t", ""])
def test_a_header_of_numbers(takes, header, corner):
    out = takes(table(header, X) if corner is None else table(f"{corner},{header}", GENES, X), X)
    assert out["col_names"] == header.split(",")


def test_a_line_that_may_be_a_header_needs_a_flag(takes, refuses):
    counts = np.random.default_rng(0).integers(0, 60, (12, 5))
    text = table("10,20,30,40,50", counts)
    refuses(text, "input:1: this line may be a header or a row; say --header or --no-header")
    takes(text, counts, "--header")
    takes(text, np.vstack([[10, 20, 30, 40, 50], counts]), "--no-header")
    takes(table("gene,0,6,12,24,48", GENES, counts), counts)
    refuses(table("a,b,c,d,e", counts), "'a' in column 1", "--no-header")


@pytest.mark.parametrize("seed", range(6))
def test_plain_numbers_stay_rows(takes, seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(5, 30), rng.integers(3, 12)
    for a in (
        rng.normal(size=shape),
        rng.poisson(3, shape),
        np.sort(rng.lognormal(size=shape)),
        np.vander(rng.random(9), 6),
    ):
        assert "line 1 as the first row, every column as numbers" in takes(table("", a), a)["stderr"]


@pytest.mark.parametrize("heading", ["GeneID", "sample_id", "id", "#OTU ID", "Patient"])
def test_whole_numbers_as_ids(takes, heading):
    ids = 1001 + np.arange(12)[::-1] * 7
    text = "# From a survey\n" + table(f"{heading}\ta\tb\tc\td\te", ids, X, between="\t")
    assert takes(text, X)["row_names"] == list(map(str, ids))
    takes(text, np.column_stack([ids, X]), "--ids", "none")


@pytest.mark.parametrize("heading", ["lipid", "ACID", "count"])
def test_other_whole_numbers_are_data(takes, heading):
    counts = np.random.default_rng(0).permutation(12)
    takes(table(f"{heading},a,b,c,d,e", counts, X), np.column_stack([counts, X]))


@pytest.mark.parametrize("header", ["SEQN,a,b,c,d,e", "FIPS,a,b,c,d,e", "Nummer,a,b,c,d,e", ""])
def test_a_first_column_that_rises_needs_a_flag(takes, refuses, header):
    ids = 73557 + np.arange(12) ** 2
    text = table(header, ids, X)
    refuses(text, "column 1 look like ids; say --ids 1, or --ids none")
    assert takes(text, X, "--ids", 1)["row_names"] == list(map(str, ids))
    takes(text, X, "--drop", 1)
    takes(text, np.column_stack([ids, X]), "--ids", "none")


def test_ids_in_other_forms_need_a_flag(takes, refuses):
    seqn = 73557 + np.arange(12)
    for ids in (seqn + 0.0, np.repeat(seqn[:6], 2), [f"{i:05}" for i in seqn[::-1] - 72000]):
        refuses(table("SEQN,a,b,c,d,e", ids, X), "say --ids 1")
    for header, names in [(",SEQN,a,b,c,d,e", range(12)), ("chr,start,a,b,c,d,e", ["chr1"] * 12)]:
        text = table(header, names, seqn, X)
        refuses(text, "column 2 look like ids; say --drop 2, or --drop none")
        takes(text, X, "--drop", 2)
        takes(text, np.column_stack([seqn, X]), "--drop", "none")


def test_measurements_are_not_taken_for_triples(takes):
    a = np.column_stack([150 + np.arange(100) * 7 % 40, 50 + np.arange(100) * 11 % 61, np.linspace(30, 18, 100)])
    takes(table("height,weight,bmi", a[:, :2].astype(int), a[:, 2]), a)


@pytest.mark.parametrize("header", ["", "a\tb\n"])
def test_a_blank_that_may_mark_thousands(refuses, header):
    refuses(header + "1 234,5\t2,5\n12 345,1\t2,9\n7 100,0\t0,5\n", "may mark thousands")


def test_a_matrix_that_rises_throughout_is_data(takes):
    a = np.arange(1, 41).reshape(8, 5) ** 2
    takes(table("a,b,c,d,e", a), a)


@pytest.mark.parametrize("between", [",", " ", "\t"])
def test_quoted_row_numbers_are_names(takes, between):
    names = [str(i) for i in np.random.default_rng(0).permutation(12)]
    assert takes(table("", [f'"{name}"' for name in names], X, between=between), X)["row_names"] == names


def test_quotes_around_every_cell_mean_nothing(takes):
    takes('"3","0","0"\n"4","5","0"\n', [[3, 0, 0], [4, 5, 0]])


@pytest.mark.parametrize("chromosome", ["chr1", 1])
def test_numbers_between_columns_of_text_need_a_flag(takes, refuses, chromosome):
    places = np.arange(12) * 1000 + 11869
    header = "Geneid Chr Start End Strand Length a b c d e".replace(" ", "\t")
    text = table(header, GENES, [chromosome] * 12, places, places + 99, ["+", "-"] * 6, [100] * 12, X, between="\t")
    refuses(text, "to 4, which may describe the rows; say --drop")
    refuses(text, "--drop", "--drop", "Chr")
    takes(text, X, "--drop", "Chr,Start,End,Length")
    exons = [f"{place};{place + 50}" for place in places]
    refuses(table(header, GENES, ["1;1"] * 12, exons, exons, ["+;+"] * 12, [100] * 12, X, between="\t"), "--drop")


def test_text_among_numbers_that_leaves_no_doubt(takes):
    takes(table("name,a,b,c,d,e,kind", GENES, X, KINDS), X)
    takes(table("a,b,kind,c,d,e", X[:, :2], KINDS, X[:, 2:]), X)
    both_sides = table("name,a,b,kind,c,d,e", GENES, X[:, :2], KINDS, X[:, 2:])
    takes(both_sides, X, "--drop", "none")
    takes(both_sides, X, "--label", "kind")


@pytest.mark.parametrize("line", ["{} {} {}\t{}", "{}\t{} {}\t{}", "{} {}\t{} {}"])
@pytest.mark.parametrize("header", [False, True])
def test_blanks_and_tabs_on_one_line(takes, line, header):
    a = np.array([[1.5, 7, 4, 881], [9, 2, 3, 17], [4, 4, 1, 230]])
    takes("\n".join(line.format(*row) for row in [*(["abcd"] * header), *a]), a)


def test_a_name_may_be_two_numbers(takes):
    assert takes("month\ta\tb\n2019 01\t3\t0\n2019 02\t4\t5\n", [[3, 0], [4, 5]])["row_names"][0] == "2019 01"


def test_all_text_is_kept(takes, cli, tmp_path):
    dates = [f"2020-01-{day:02}" for day in range(1, 13)]
    out = takes(table("id,date,cultivar,a,b,c,d,e", range(12), dates, KINDS, X), X)
    assert (out["row_text_headings"], out["label"]) == (["date", "cultivar"], KINDS)
    cli.json("input", "--center", "-o", "pca.csv")
    for part, corner in [("U", ""), ("scores", "id")]:
        rows = list(csv.reader((tmp_path / f"pca.{part}.csv").read_text().splitlines()))
        assert [row[:3] for row in rows[:2]] == [[corner, "date", "cultivar"], ["0", dates[0], "setosa"]]


def test_labels(takes, refuses):
    assert takes(table("", X, KINDS), X)["label"] == KINDS
    assert takes(table("a;b;c;d;e;kind", X, KINDS, between=";").replace(".", ","), X)["label"] == KINDS
    digits = [1, 2, 3] * 4
    assert takes(table("", X, digits), X, "--label", -1)["label"] == list(map(str, digits))
    takes(table("a,b,c,d,e,class", X, digits), X)
    takes(table("a,b,c,d,e,class", X, digits), np.column_stack([X, digits]), "--label", "none")
    refuses(table("a,b,c,d,e,share", X, ["12%"] * 12), "'12%' in column 6 is not a number; a column of text needs")


def test_columns_by_name_or_number(takes, refuses):
    text = table('a,b,"c, or so",d,e,name', X, GENES)
    assert takes(text, X, "--ids", "name")["row_names"] == GENES
    for flags in [("--drop", "a,2"), ("--drop", "1-2"), ("--drop", "a", "--drop", "-5")]:
        takes(text, X[:, 2:], *flags)
    takes(text, X[:, [0, 1, 3, 4]], "--drop", "c, or so")
    refuses(text, "there is no column 'z' among the 6: 'a', 'b'", "--drop", "z")
    refuses(text, "there is no column '7'", "--label", 7)
    refuses(text, "both named and dropped", "--label", "a", "--drop", 1)
    refuses(text, "no column of numbers is left", "--drop", "1-5")

    numbered = table("gene,1,2,3,4,5", GENES, X)
    refuses(numbered, "write =3 or @3", "--drop", 3)
    takes(numbered, X[:, [0, 1, 3, 4]], "--drop", "=3", "--ids", 1)
    takes(numbered, X[:, [0, 2, 3, 4]], "--drop", "@3")
    refuses("%%MatrixMarket matrix array real general\n1 1\n1\n", "--drop is for tables", "--drop", 1)


@pytest.mark.parametrize("gap", ["", "NA", "nan", "?"])
def test_missing_cells(takes, refuses, gap):
    text = f"id,a,b\nu,1,2\nv,{gap},4\nw,5,9\n"
    assert "--missing drop-rows|mean" in refuses(text, "input:3:")
    assert takes(text, [[1, 2], [5, 9]], "--missing", "drop-rows")["row_names"] == ["u", "w"]
    takes(text, [[1, 2], [3, 4], [5, 9]], "--missing", "mean")
    refuses(f"a,b,c\n1,{gap},2\n3,{gap},4\n", "column 2 has no number", "--missing", "mean")
    refuses(f"a,b,c\n1,{gap},2\n3,{gap},4\n", "every row has a missing cell", "--missing", "drop-rows")
    refuses(text.replace("9", "inf"), "not a finite number", "--missing", "mean")


def test_a_line_of_sizes(takes, refuses):
    gct = "#1.2\n12\t5\n" + table("Name\tDescription\ta\tb\tc\td\te", range(12), ["na"] * 12, X, between="\t")
    assert takes(gct, X)["col_names"] == list("abcde")
    words = ["</s>", '"', "#", ",", "%", "7", "it's", '"a', "//", "NA", "é", "total"]
    vectors = table("12 5", words, X, between=" ")
    assert takes(vectors, X)["row_names"] == words
    refuses(vectors.replace("12 5", "13 5"), "13 rows are declared, and 12 found")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[(name, code) for name in ("Müller", "año", "a±b", "Curaçao €") for code in ("utf-8", "cp1252", "utf-16-le")],
        ("Keller und Müller in der Stadt", "utf-8"),  # by its letters, this is German in Latin-1
        ("😀", "utf-8"),
        ("😀", "utf-16"),
        ("北京和上海的大学生的身高体重和年龄是在这一年中的记录", "gbk"),
        ("これは東京と大阪のがくせいの身長と体重の記録です", "shift_jis"),
        ("рост и возраст студентов из разных городов страны", "cp1251"),
    ],
)
@pytest.mark.parametrize("rows_before", [0, 30_000])
def test_encodings(takes, name, encoding, rows_before):
    text = "id,a,b\n" + "u,1,2\n" * rows_before + f"{name},3,4\n"
    assert takes(text.encode(encoding), [[1, 2]] * rows_before + [[3, 4]])["row_names"][-1] == name


@pytest.mark.parametrize(
    ("name", "encoding"), [("身高", "gbk"), ("Łódź", "cp1250"), ("é", "macroman"), ("é", "utf-32")]
)
def test_a_named_encoding(takes, refuses, name, encoding):
    text = f"id,a,b\nu,1,2\n{name},3,4\n".encode(encoding)
    assert takes(text, [[1, 2], [3, 4]], "--encoding", encoding)["row_names"] == ["u", name]
    refuses(text, "'klingon' is unknown", "--encoding", "klingon")


def test_distinct_bytes_are_distinct_ids(takes):
    assert takes("😀,a,1\n😁,b,2\n", np.diag([1, 2]), "--triples")["row_names"] == ["😀", "😁"]
    takes("Müller,a,2\nMöller,b,1\n".encode("latin-1"), [[0, 1], [2, 0]], "--triples")


@pytest.mark.parametrize("rows_between", [0, 30_000])
def test_bytes_that_do_not_decode_name_their_line(refuses, rows_between):
    text = "José,a,1\n".encode() + b"u,a,1\n" * rows_between + "Müller,a,2\nMöller,b,1\n".encode("latin-1")
    assert "--encoding" in refuses(text, f"input:{rows_between + 2}:", "--triples")
    refuses("Möller,a,1\n".encode("latin-1") + "Müller,a,1\n".encode(), "input:1:", "--triples")
    refuses("u,1,2\né,3,4".encode("latin-1"), "input:2:", "--encoding", "utf-8")
    refuses("u,1,2\nv,3,4".encode("utf-16")[:-1], "input:2:")


def test_a_typeset_minus(takes):
    takes("a,b\n\u22123.5,1\n2,\u22121\n", [[-3.5, 1], [2, -1]])


def test_k_is_at_most_the_smaller_side_unless_it_is_given(cli, tmp_path):
    (tmp_path / "t.csv").write_text(table("", X))
    assert len(cli.json("t.csv")["sigma"]) == len(cli.json("t.csv", "--memory", "200M")["sigma"]) == 5
    assert "from 1 to 5, not 10" in cli.refusal("t.csv", "-k", 10)


RATINGS = [[4, 0, 5], [0, 3.5, 0], [1, 2, 0]]
ENTRIES = [(20, 7, 3.5), (3, 100, 5), (100, 1, 1), (3, 1, 4), (100, 7, 2)]


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("userId,movieId,rating,timestamp", "{},{},{},964982703"),
        ("user,item,rating", "u{:03},i{:03},{}"),
        ("", "u{:03}\ti{:03}\t{}"),
        ("", "{}::{}::{}::964982703"),
        (",row,col,value", "0,{},{},{}"),
        ("user_id:token\titem_id:token\trating:float", "{}\t{}\t{}"),
        ("", "{} {} {}\t964982703"),
        ("# A graph\n# FromNodeId ToNodeId Weight", "{} {} {}"),
    ],
)
def test_triples(takes, refuses, header, line):
    text = "\n".join([header, *(line.format(*entry) for entry in ENTRIES)])
    refuses(text, "--triples")
    out = takes(text, RATINGS, "--triples")
    assert [int(name.lstrip("u")) for name in out["row_names"]] == [3, 20, 100]
    assert [int(name.lstrip("i")) for name in out["col_names"]] == [1, 7, 100]


@pytest.mark.parametrize("header", ["src,dst,time", "von,nach,Zeit", ""])
@pytest.mark.parametrize("first", [1082040961, 1082040961.25, 1700000000000, 20240101])
def test_times_are_no_weights(takes, refuses, header, first):
    times = first + np.array([0, 7, 20])
    text = table(header, [1, 1, 2], [2, 3, 3], times)
    refuses(text, "--triples")
    refuses(text, "column 3 may hold times or values; say --drop 3, or --drop none", "--triples")
    takes(text, [[1, 1], [0, 1]], "--triples", "--drop", 3)
    takes(text, [times[:2], [0, times[2]]], "--triples", "--drop", "none")


def test_times_that_start_at_zero_or_are_unknown(refuses):
    for times in ([0, 4, 4, 9, 31, 60], [1082040961, 0, 1082040999, 1082040970, 1082040980, 1082040965]):
        refuses(table("src,dst,time", [1, 1, 2, 2, 3, 3], [2, 3, 3, 4, 1, 4], times), "may hold times", "--triples")


def test_undirected_edges(takes, refuses, cli):
    path = "a b\nc b\nc c\n"
    adjacency = [[0, 1, 0], [1, 0, 1], [0, 1, 1]]
    out = takes(path, adjacency, "--undirected", "--no-header")
    assert out["row_names"] == out["col_names"] == ["a", "b", "c"]
    assert "listed twice as one" in takes(path + "b a\n", adjacency, "--undirected")["stderr"]
    assert_allclose(cli.json("input", "--undirected", "--symmetric", "-k", 1)["eigenvalues"], 2 * np.cos(np.pi / 7))
    takes("1 2 0.5\n2 3 4\n", [[0, 0.5, 0], [0.5, 0, 4], [0, 4, 0]], "--undirected")
    refuses("1 2 0.5\n2 1 0.5\n", "an edge is listed twice", "--undirected")
    for one_way in ("1 2\n2 3\n", "1 2\n2 3\n3 1\n"):
        done = cli.run("-", "--triples", "--symmetric", input=one_way.encode())
        assert done.returncode == 2 and "say --undirected" in done.stderr


def test_pairs(takes, refuses):
    pairs = "ann,bob\nbob,eve\nann,bob\n"
    refuses(pairs, "--triples")
    assert "repeated (1 times)" in takes(pairs, [[2, 0], [0, 1]], "--triples")["stderr"]
    takes("source,target\n" + pairs, [[2, 0], [0, 1]], "--triples")
    refuses("who,whom\n" + pairs, "--header or --no-header", "--triples")
    takes("when,who,whom\n1,ann,bob\n2,bob,eve\n", np.eye(2), "--triples", "--ids", "who,whom", "--drop", "when")
    edges = np.array([(i, j) for i in range(4) for j in range(i, 4)])
    refuses(table("", edges, between=" "), "--no-triples")
    takes(table("", edges, between=" "), edges, "--no-triples")
    refuses("2 3 3\n1 1 3\n2 1 4\n2 2 5\n", "banner", "--triples")
    refuses("a,b,1\nc,,2\n", "input:2: an id is empty", "--triples")
    takes("a,b,1\nc,,2\nd,e,NA\n", [[1]], "--triples", "--missing", "drop-rows")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (",A,A,A\n,x,y,z\ns,,,\nu,3,0,0\nv,4,5,0\n", "uv"),  # pandas' two levels of columns
        (",A,A,A\n,1,2,3\nu,3,0,0\nv,4,5,0\n", "uv"),
        (",,a,b,c\nu,0,3,0,0\nv,1,4,5,0\n", "uv"),  # and of rows
        ('"4","7","5"\n3,0,0\n4,5,0\n', ""),  # R quotes its headings
        ("#,a,b,c\n1,3,0,0\n2,4,5,0\n", "12"),
        ("S.No,a,b,c\n1,3,0,0\n2,4,5,0\n", "12"),
        ("Sample code number,a,b,c\n7,3,0,0\n2,4,5,0\n", "72"),
        ("!Sample_taxid\t9\t9\t9\nID_REF\ta\tb\tc\n7\t3\t0\t0\n2\t4\t5\t0\n!series_matrix_table_end\n", "72"),  # GEO
        ("genes,umis,mito\n3,0,0\n4,5,0\n", ""),
        ("a,b,c,target\n3,0,0,1.5\n4,5,0,2.5\n", ""),
    ],
)
def test_as_programs_write_them(takes, text, names):
    assert takes(text, [[3, 0, 0], [4, 5, 0]]).get("row_names", []) == list(names)


def test_lists_inside_cells(takes):
    takes(
        "Geneid\tStart\tEnd\ta\tb\nu\t1;5;9\t2;6;9\t3,5\t0\nv\t1;5;7\t2;6;8\t4\t5\n",
        [[3.5, 0], [4, 5]],
        "--drop",
        "2-3",
    )


def test_more_that_has_two_readings(refuses, takes):
    refuses("1990,2005,2010\n2194,2291,1888\n1970,2349,2053\n2415,1943,1776\n", "--header or --no-header")
    refuses(table("0,1,2,3", np.random.default_rng(0).poisson(20, (30, 4))), "--header or --no-header")
    refuses("site,a,b,All\nu,1,2,3\nv,1,1,2\nAll,2,3,5\n", "may be a total")
    takes("user,item,timestamp,rating\nu,a,964982703,4\n", [[4]], "--triples")
