//! `gridc lsp`, over standard input and output. In a text, `‸` is the cursor.

use std::path::Path;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::editor::Editor;
use crate::support::{files, root};

const TANKS: &str = "component tank {\n  ## What it holds.\n  param size: MWh\n  var level: MWh\n  limit full: level <= size\n}\n\
                     tank big { size: 5 MWh }\nparam demand = 3 MW\n";

fn start(range: &Value) -> (u64, u64) {
    (range["start"]["line"].as_u64().unwrap(), range["start"]["character"].as_u64().unwrap())
}

fn message(diagnostic: &Value) -> &str {
    diagnostic["message"].as_str().unwrap()
}

fn column(list: &Value, key: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| item[key].as_str().unwrap().to_owned()).collect()
}

/// A text after some edits, whose columns count UTF-16 units.
fn edited(text: &str, edits: &Value) -> String {
    let mut units: Vec<u16> = text.encode_utf16().collect();
    let offset = |at: &Value| {
        let above = text.split_inclusive('\n').take(at["line"].as_u64().unwrap() as usize);
        above.flat_map(str::encode_utf16).count() + at["character"].as_u64().unwrap() as usize
    };
    for edit in edits.as_array().unwrap().iter().rev() {
        let range = offset(&edit["range"]["start"])..offset(&edit["range"]["end"]);
        units.splice(range, edit["newText"].as_str().unwrap().encode_utf16());
    }
    String::from_utf16(&units).unwrap()
}

#[test]
fn errors_come_and_go_as_one_types() {
    let mut editor = Editor::start();
    let said = editor.check("model.grid", "let a = sum(1,\nlet b = 5 MW + 2 MWh\n");
    assert_eq!(column(&json!(said), "code"), ["syntax", "unit"]);
    assert!(message(&said[1]).contains("Help:"));
    assert_eq!(editor.check("model.grid", "var x\nreport x\n")[0]["code"], "underdetermined");
    for typed in 0..50 {
        _ = editor.write("model.grid", &format!("report x = {typed} +"));
    }
    assert!(editor.check("model.grid", "report x = 1").is_empty());
    editor.request("shutdown", Value::Null);
    assert_eq!(editor.exit_code(), Some(0));
}

#[test]
fn columns_count_what_the_client_asks_for() {
    for (encodings, expected) in [(json!(null), 21), (json!(["utf-8", "utf-16"]), 27), (json!(["utf-32"]), 20)] {
        let mut editor = Editor::with_capabilities(json!({"general": {"positionEncodings": encodings}}));
        let said = editor.check("model.grid", "# 电网\r\nlet 负荷𝑥 = 1; let y = 缺 + 负荷𝑥\r\n");
        assert_eq!(start(&said[0]["range"]), (1, expected + 1));
        let position = json!({"line": 1, "character": 999});
        let params = json!({"textDocument": {"uri": editor.uri("model.grid")}, "position": position});
        assert_eq!(start(&editor.request("textDocument/definition", params)["range"]), (1, 4));
    }
}

#[test]
fn an_error_in_a_used_file_shows_there_and_at_the_use() {
    let mut editor = Editor::start();
    editor.save("part.grid", "needs demand\nlet twice = demand + 1 h\n");
    let said = editor.check("model.grid", "param demand = 3 MW\nuse \"part.grid\"\nreport twice\n");
    assert!(message(&said[0]).starts_with("in `part.grid`, line 2: cannot add"), "{said:?}");
    assert_eq!(start(&said[0]["range"]), (1, 4));
    assert_eq!(editor.published_when("part.grid", |_| true).len(), 1);
    assert!(editor.check("part.grid", "needs demand\nlet twice = 2 * demand\n").is_empty());
    editor.published_when("model.grid", |published| published["diagnostics"] == json!([]));
}

#[test]
fn a_file_with_needs_is_checked_with_the_model_beside_it() {
    let mut editor = Editor::start();
    editor.save("whole.grid", "param demand = 3 MW\nuse \"part.grid\"\n");
    assert!(editor.check("part.grid", "needs demand\nreport demand\n").is_empty());
}

#[test]
fn a_data_file_is_read_again_only_when_its_time_or_size_changes() {
    let case = std::fs::read_to_string(root().join("tests/data/feeder_in_ohms.m")).unwrap();
    let uses = [("a.m", &case[..], "use std.ac\nnetwork \"a.m\""), ("a.csv", "p\n1\n2\n", "report p = csv(\"a.csv\")")];
    for (name, contents, model) in uses {
        let mut editor = Editor::start();
        let is_sound = |said: Vec<Value>| said.iter().all(|diagnostic| diagnostic["severity"] != 1);
        editor.save(name, contents);
        let file = std::fs::File::options().write(true).open(editor.path(name)).unwrap();
        let saved = file.metadata().unwrap().modified().unwrap();
        assert!(is_sound(editor.check("model.grid", model)));
        editor.save(name, &"?".repeat(contents.len()));
        file.set_modified(saved).unwrap();
        assert!(is_sound(editor.check("model.grid", &format!("use std.carbon\n{model}"))));
        file.set_modified(saved + Duration::from_secs(2)).unwrap();
        assert!(!is_sound(editor.check("model.grid", model)));
        // What is remembered follows the line that names the file.
        let moved = editor.check("model.grid", &format!("use std.carbon\n{model}"));
        assert_eq!(start(&moved[0]["range"]).0, model.lines().count() as u64, "{moved:?}");
    }
}

#[test]
fn hover_tells_the_unit_the_influences_and_the_doc() {
    let model = "horizon 2 steps of 1 h\n## 风电\nuncertain wind: kW in [0, 5 kW]\nvar size: MW once\nparam cap = 2 MW\n\
                 param shape = series([1, 2])\nlet net = size - wind\nlet energy = total(expect(wind))\n";
    let mut editor = Editor::start();
    for (line, expected) in [
        ("let a = wi‸nd", "Unit: `kW`. Depends on the time step and uncertainty.\n\n风电"),
        ("let a = (‸cap)", "Unit: `MW`. Constant."),
        ("let a = ‸shape", "No unit. Depends on the time step."),
        ("minimize ‸size", "Depends on decisions."),
        ("report ‸net", "Depends on the time step, uncertainty and decisions."),
        ("report ‸e = energy", "Unit: `MWh`. Constant."),
        ("decide cap once; minimize ‸cap", "Depends on decisions."),
        ("let a = max(‸cap * ", "Unit: `MW`. Constant."),
        ("let a = 2 * * ‸cap", "Unit: `MW`. Constant."),
        ("use \"absent.grid\"; let a = ‸cap", "Constant."),
        ("let a = sum(big.si‸ze +", "A field of `tank`. Unit: `MWh`. Constant.\n\nWhat it holds."),
        ("for t in tank { require ‸t.level >= 0 }", "Type: a `tank`."),
        ("use std.‸carbon", "their price."),
    ] {
        let hover = editor.ask("hover", &format!("{model}{line}\n{TANKS}"), json!({}));
        assert!(hover["contents"]["value"].as_str().is_some_and(|text| text.ends_with(expected)), "{line}: {hover}");
    }
}

#[test]
fn completion_offers_what_fits_in_half_written_lines() {
    let mut editor = Editor::start();
    for (line, wanted, unwanted) in [
        ("let a = 2 * dem‸", "demand big sum pi", "level param MW"),
        ("‸", "param minimize tank", "MW"),
        ("let a = big.‸", "size level in_service", "demand"),
        ("big.‸", "size", "param"),
        ("let a = sum(x.‸ for x in tank", "level", "demand"),
        ("let a = sum(t.‸", "level", "demand"),
        ("for x in tank {\n  if x.le‸\n}", "level", "demand"),
        ("for x in tank { let a = if ‸ }", "x demand", "level"),
        ("extend tank { let a = ‸", "level self demand", "MW"),
        ("extend ‸", "tank", "demand"),
        ("tank small { ‸ }", "size in_service", "level demand"),
        ("tank small {\n  size: 1 MWh\n  in‸\n}", "in_service", "level"),
        ("tank small { size: ‸", "demand", "size"),
        ("param a = 5 ‸", "MW kWh USD", "demand"),
        ("var a: USD/M‸", "MWh", "demand"),
        ("let a: ‸", "MW bool", "demand"),
        ("use std.ca‸", "std.cases.ieee14 std.carbon", "demand"),
        ("solve with ‸", "ccg swarm", "demand"),
        ("solve with swarm(seed: 1, ‸", "particles iterations", "seed gap"),
        ("uncertain u ~ ‸", "normal samples", "ccg"),
        ("uncertain u ~ normal(‸", "mean sd demand", "gap"),
        ("ignore big.‸", "full", "level"),
        ("let a = 1 # big.‸", "", "size demand"),
        ("let a = 0.‸", "", "MW demand"),
        ("network \"big.‸", "", "size demand"),
    ] {
        let labels = column(&editor.ask("completion", &format!("{line}\n{TANKS}"), json!({})), "label");
        let has = |word: &str| labels.iter().any(|label| label == word);
        assert!(wanted.split_whitespace().all(has) && !unwanted.split(' ').any(has), "{line}: {labels:?}");
    }
}

#[test]
fn definitions_lead_into_used_files_and_the_library() {
    let mut editor = Editor::start();
    editor.save("tanks.grid", TANKS);
    let found = editor.ask("definition", "use \"tanks.grid\"\nreport a = big.‸level", json!({}));
    assert_eq!((&found["uri"], start(&found["range"])), (&json!(editor.uri("tanks.grid")), (3, 6)));
    assert_eq!(editor.ask("definition", "use \"tan‸ks.grid\"", json!({}))["uri"], editor.uri("tanks.grid"));

    let found = editor.ask("definition", "use std.dc\nlet a = bus[1].v_m‸in", json!({}));
    let copy = Path::new(found["uri"].as_str().unwrap().strip_prefix("file://").unwrap());
    let text = std::fs::read_to_string(copy).unwrap();
    let (line, column) = start(&found["range"]);
    assert!(text.lines().nth(line as usize).unwrap()[column as usize..].starts_with("v_min"));
    assert!(copy.metadata().unwrap().permissions().readonly());
    let inside = json!({"textDocument": {"uri": found["uri"]}, "position": found["range"]["start"]});
    assert!(editor.request("textDocument/hover", inside).to_string().contains("A field of `bus`"));
}

#[test]
fn the_outline_survives_errors() {
    let text = format!("let half = (1 +\nif true {{ tank[2] {{}} }}\n{TANKS}");
    let outline = Editor::start().ask("documentSymbol", &text, json!({}));
    assert_eq!(column(&outline, "name"), ["half", "tank[2]", "tank", "big", "demand"]);
    assert_eq!(column(&outline[2]["children"], "name"), ["size", "level", "full"]);
}

/// In each text, `@` stands where the name `p` must change, and a plain `p` is some other name.
#[test]
fn rename_follows_scopes() {
    let mut editor = Editor::start();
    for text in [
        "param ‸@ = 1\r\ncomponent c { param p = 2; let q = p }\r\nc 𝑥 { p: (@) } # p\r\nreport @",
        "param p = 1\ncomponent c { param @ = 2; let q = @ }\nc one { ‸@: p }\none.@ += 1\nreport r = one.@",
        "param p = 1\nreport r = p + sum(‸@ for @ in 1..3 if @ > 1)",
        "param p = 1\nfn f(‸@) = 2 * @\nreport r = f(@: p)",
        "fn @(x) = x\nreport r = ‸@(1)",
        "if true { let @ = 1 } else { let ‸@ = 2 }\nreport r = @",
        "set s = {@, q}\nparam a[s] = [1, 2]\nreport r = a[‸@]",
        "var p\nrequire ‸@: p >= 1\nminimize p\nreport r = dual(@)",
        "component ‸@ {}\ncomponent d { ref to: @ }\nextend @ {}\n@[1] {}\nfn f(x: @) = 1\nreport r = count(@)",
        "unit ‸@\nparam p: @/h = 2 k@/h",
    ] {
        let reply = editor.ask("rename", &text.replace('@', "p"), json!({"newName": "功率"}));
        let edits = &reply["changes"][editor.uri("model.grid")];
        let text = text.replace('‸', "");
        assert!(edits.is_array(), "{text}: {reply}");
        assert_eq!(edited(&text.replace('@', "p"), edits), text.replace('@', "功率"));
    }
}

#[test]
fn rename_reaches_every_model_that_shares_the_name() {
    let mut editor = Editor::start();
    let (part, other) = ("needs cap\nreport r = cap", "param cap = 2\nuse \"part.grid\"");
    for (name, text) in [("part.grid", part), ("other.grid", other), ("apart.grid", "let cap = 3")] {
        editor.save(name, text);
    }
    let reply = editor.ask("rename", "param ‸cap = 1\nuse \"part.grid\"", json!({"newName": "most"}));
    assert_eq!(reply["changes"].as_object().unwrap().len(), 3, "{reply}");
    for (name, text) in [("part.grid", part), ("other.grid", other)] {
        assert_eq!(edited(text, &reply["changes"][editor.uri(name)]), text.replace("cap", "most"));
    }
}

#[test]
fn rename_refuses_what_would_change_the_model() {
    let mut editor = Editor::start();
    for (text, new, reason) in [
        ("use std.dc\nlet a = count(‸bus)", "node", "the library's"),
        ("let a = ‸sum(1, 2)", "add", "only a name that the model declares"),
        ("let ‸a = 1\nlet b = 2", "b", "declared twice"),
        ("let ‸a = 1\nreport r = sum(a for i in 1..2)", "i", "would hide"),
        ("let ‸a = 1\nreport r = pi", "pi", "would hide"),
        ("let ‸a = 1", "for", "cannot be a name"),
        ("let ‸a = 1\nlet b = a +", "c", "mend the errors first"),
    ] {
        let reply = editor.ask("rename", text, json!({"newName": new}));
        assert!(reply["message"].as_str().is_some_and(|said| said.contains(reason)), "{text}: {reply}");
    }
}

#[test]
fn formatting_is_that_of_the_command() {
    let mut editor = Editor::start();
    let text = "param  负荷=3 MW\nlet 𝑥=负荷";
    assert_eq!(edited(text, &editor.ask("formatting", text, json!({}))), "param 负荷 = 3 MW\nlet 𝑥 = 负荷\n");
    assert_eq!(editor.ask("formatting", "let a = (", json!({})), Value::Null);
}

#[test]
fn bad_messages_do_not_end_the_server() {
    let mut editor = Editor::start();
    editor.send("{ not JSON");
    editor.notify("textDocument/didChange", json!(7));
    assert_eq!(editor.request("textDocument/hover", json!([]))["code"], -32602);
    assert_eq!(editor.request("no/such", json!({}))["code"], -32601);
    assert_eq!(editor.check("model.grid", &format!("let a = {}", "(".repeat(5000)))[0]["code"], "too-large");
    assert_eq!(editor.check("model.grid", "use \"model.grid\"")[0]["code"], "cycle");
    assert_eq!(editor.exit_code(), Some(1));
}

#[test]
fn every_example_can_be_cut_off_anywhere() {
    let mut editor = Editor::start();
    for (path, seed) in files(Path::new("examples"), "grid").iter().zip(1..).step_by(5) {
        let text = std::fs::read_to_string(path).unwrap();
        let cut = &text[..text.floor_char_boundary(seed * 7919 % text.len())];
        for method in ["hover", "completion", "definition", "documentSymbol"] {
            let reply = editor.ask(method, cut, json!({}));
            assert!(reply.get("code").is_none(), "{method} at the end of {cut}: {reply}");
        }
    }
}
