//! CSV files as people save them.

use serde_json::{Value, json};

use crate::support::{Scratch, pick, run_file};

const BY_COLUMN: &str = "horizon 2 steps of 1 h
param x[{east, west}] = series(csv(\"t.csv\", unit: MW))
report x = x[west]";
const BY_ROW: &str = "param x[{9, 4}] = csv(\"t.csv\", column: \"size\")\nreport x = x[4]";
const ALONE: &str = "report x = sum(csv(\"t.csv\"))";

fn run_with(model: &str, table: &[u8]) -> Value {
    let scratch = Scratch::new(model);
    std::fs::write(scratch.0.path().join("t.csv"), table).unwrap();
    run_file(&scratch.model(), &[])
}

fn assert_reads(model: &str, wanted: Value, tables: &[&[u8]]) {
    for table in tables {
        let result = run_with(model, table);
        assert_eq!(pick(&result, "x"), Some(&wanted), "{}\n{result}", String::from_utf8_lossy(table));
    }
}

#[test]
fn untidy_files_read_as_the_clean_one() {
    let utf16: Vec<u8> = "\u{feff}east\twest\r\n1\t2.5\r\n3\t1200".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let tables: [&[u8]; 17] = [
        b"east,west\n1,2.5\n3,1200\n",
        b"\xef\xbb\xbfwest,east\r\n2.5,1\r\n1200,3",
        &utf16,
        b"east;west\n1;2,5\n3;1.200\n",
        b"sep=;\neast;west;\n1;2,5;\n3;1 200;\n",
        b"Gr\xf6\xdfe,,\n\neast,west,\n1,2.5,\n,,\n3,\"1,200\",\n\n",
        b"Loads\n East , WEST \n 1 , 2.5\n 3 , 1200\n",
        b",east,west\n0,1,2.5\n1,3,1200\n",
        b"when,east,west,remark\n2024-01-01 00:00,1,2.5,\n2024-01-01 01:00,3,1200,peak\n",
        b"Loads, 2030\n\neast,west\n1,2.5\n3,1200\n",
        b",,Loads\n,,east,west\n,,1,2.5\n,,3,1200\n",
        b"# east,west\n1,2.5\n3,1200\n",
        b"east_MW,west/mw\n1,2.5\n3,1200\n",
        b"east,west,remark\n1,2.5,\n3,1200,\"two\nlines\"\n",
        "时段,east,west\n1,1,２．５\n2,−3,1200\n".as_bytes(),
        b"east (MW),west [MW]\n1,2.5\n3,1200\n",
        b"\"east\",\"west\"\n\"1\",\"2,5\"\n\"3\",\"1,2E3\"\n",
    ];
    assert_reads(BY_COLUMN, json!([2.5, 1200.0]), &tables);
}

#[test]
fn a_single_column_reads_without_a_delimiter_to_go_by() {
    assert_reads(
        ALONE,
        json!(4.0),
        &[b"load\r\r\n1.5\r\r\n2.5\r\r\n", b"# Made today\n# By a script\nload\n1.5\n2.5\n"],
    );
    let with_commas = "report x = sum(csv(\"t.csv\", decimal: \",\"))";
    assert_reads(with_commas, json!(1204.0), &[b"load\n1,5\n2\n1.200,5\n"]);
    assert_reads(ALONE, json!(4.0), &[b"name;share\na;1,5%\nb;2,5%\n"]);
}

#[test]
fn rows_are_found_by_their_key() {
    assert_reads(
        BY_ROW,
        json!(1.5),
        &[b"site,size\n4,1.5\n9,2\n", b"size,bus\n2,9\n1.5,4\n", b",site,size\n0,4,1.5\n1,9,2\n"],
    );
    assert_reads(
        "param x[{a, b}] = csv(\"t.csv\")\nreport x = x[a]",
        json!(1.5),
        &[b"b,a\n2,1.5", b"k,v\nb,2\na,1.5", b"v\n1.5\n2"],
    );
}

#[test]
fn faults_and_doubts_are_named() {
    for (model, table, words) in [
        (BY_COLUMN, "east,west\r\n\r\n1,2\r\n3,\r\n", "row 4, column 2 (`west`) is empty"),
        (BY_COLUMN, "east,west\n1,n/a\n3,n/a\n", "`n/a` in row 2, column 2"),
        (BY_COLUMN, "east,west\n1,2\n3,NaN\n", "`NaN` in row 3"),
        (BY_COLUMN, "east,west\n1,2\n3,4,5\n", "too few cells"),
        (BY_COLUMN, "east;west\n1;2,5\n3;4.5\n", "one mark throughout"),
        (BY_COLUMN, "east;west\n1;1.234\n3;4\n", "a fraction or a number of thousands"),
        (BY_COLUMN, "east,west,west\n1,2,3\n4,5,6\n", "no single row or column for `west`"),
        (BY_COLUMN, "east\n1\n3\n", "no single row or column for `west`"),
        (BY_ROW, "bus,size\n4,1\n9,2\n4,3\n", "no single row or column for `4`"),
        (ALONE, "load\n1,5\n2,5\n3,5\n", "a header with too few cells"),
        (ALONE, "load\n1\n\n3\n4\n", "they may be missing values: 3"),
        (ALONE, "load\n1\n\"\"\n3\n", "row 3, column 1 (`load`) is empty"),
        (ALONE, ",load\n,1\n,2x\n", "`2x` in row 3, column 2"),
        (ALONE, "load\n5%\n0.05\n", "write all of a column with `%`"),
        (ALONE, "load,ramp\n1,5 MW/h\n2,6 MW/h\n", "`5 MW/h` in row 2"),
        (ALONE, "load,remark\n1,\n2,\"open\n3,\n", "a quote in row 3 is never closed"),
        (ALONE, "hour,load\n1,5\n2,6\nTotal,11\n", "looks like a summary"),
        (ALONE, "day,load\n2030-01-02,5\n2030-01-01,6\n", "the dates run backwards"),
        (BY_COLUMN, "east,west\nMW,MW\n1,2\n3,4\n", "a header is one row"),
        (BY_COLUMN, "east,west_kw\n1,2\n3,4\n", "`west_kw` seems to be in kW, not MW"),
        (BY_COLUMN, "east,west (KW)\n1,2\n3,4\n", "seems to be in kW, not MW"),
        (ALONE, "1.5\n2.5\n", "looks like values"),
        (ALONE, "load\n", "no rows"),
    ] {
        let said = run_with(model, table.as_bytes())["diagnostics"].to_string();
        assert!(said.contains(words), "{table}\n{said}");
    }
}
