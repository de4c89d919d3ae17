//! What `--report` draws. `tests/python/test_report.py` opens its pages in a browser.

use crate::support::{Scratch, gridc, root, run, run_file};

fn page(model: &str, flags: &[&str]) -> String {
    let scratch = Scratch::new(model);
    let path = scratch.0.path().join("page.html");
    run_file(&scratch.model(), &[flags, &["--report", path.to_str().unwrap()]].concat());
    std::fs::read_to_string(path).unwrap()
}

fn example(name: &str) -> String {
    std::fs::read_to_string(root().join("examples").join(name)).unwrap()
}

#[track_caller]
fn assert_shows(page: &str, texts: &[&str]) {
    for text in texts.iter() {
        assert!(page.contains(text), "the page lacks `{text}`");
    }
}

#[test]
fn a_users_network_is_drawn_the_same_each_time() {
    let model =
        example("gas_network.grid") + "extend pipe { draw edge(from, to, -flow, high: 12 kg/s, name: \"gas\") }";
    let pages = [page(&model, &[]), page(&model, &[])];
    assert_shows(&pages[0], &["city: pressure 51.9615 bar", "north: gas 15 kg/s, 125.0% loaded", "overloaded"]);
    assert_eq!(pages[0].matches("class=\"edge\"").count(), 3);
    assert_eq!(pages[0].split("id=\"Source\"").next(), pages[1].split("id=\"Source\"").next());
}

#[test]
fn a_diagram_shows_the_worst_step_and_the_worst_end_of_a_range() {
    let line = "use std.dc\nbus a {}\nbus b {}\ngen g { at: a, slack: true }\nbranch l { from: b, to: a, x: 0.1, rate: 50 MVA }\n";
    let timed = format!("{line}horizon 3 steps of 1 h\nload d {{ at: b, p: series([10, 40, 20] MW) }}\nreport p = g.p");
    assert_shows(&page(&timed, &[]), &["l: flow 40 MVA, 80.0% loaded", "over 3 steps", "p over time", "time (h)"]);
    let ranged = format!("{line}uncertain p: MW in [0, 40 MW]\nload d {{ at: b, p: p }}\nreport va = range(b.va)");
    assert_shows(&page(&ranged, &[]), &["l: flow 20 MVA", "b: angle -2.29183 deg", "b: -2.29183 to 0"]);
}

#[test]
fn a_histogram_has_the_distributions_shape_and_changes_no_number() {
    for method in ["monte_carlo(samples: 20000)", "galerkin"] {
        let model =
            format!("uncertain u: MW ~ uniform(0, 1 MW)\nreport mean: kW = expect(u^2 / 1 MW)\nsolve with {method}");
        let text = page(&model, &[]);
        let bars = text.split("</title></rect>").filter_map(|part| part.rsplit_once("<title>")?.1.split_once(": "));
        let bars: Vec<(f64, f64)> = bars.filter_map(|(x, y)| Some((x.parse().ok()?, y.parse().ok()?))).collect();
        let half_width = (bars[1].0 - bars[0].0) / 2.0;
        let mut below = 0.0;
        assert!(bars.len() >= 32);
        for (middle, percent) in bars {
            below += percent / 100.0;
            assert!((below - ((middle + half_width) / 1000.0).min(1.0).sqrt()).abs() < 0.015, "{method} at {middle}");
        }
        let folder = tempfile::tempdir().unwrap();
        let drawn = run(&model, &["--report", folder.path().join("a.html").to_str().unwrap()]);
        assert_eq!(drawn["reports"], run(&model, &[])["reports"]);
    }
}

#[test]
fn each_study_has_its_plot() {
    let ambiguous = example("reserve.grid").replace("wasserstein(radius)", "kl(0.1)");
    assert_shows(&page(&ambiguous, &[]), &["Nominal and worst weights", "<math"]);
    assert_shows(&page(&example("robust_dispatch.grid"), &[]), &["Bounds on the objective", "at one realisation"]);
    let stressed = "case more {\nvar growth >= 0\nfor l in load { l.p *= 1 + growth }\n\
                    ignore bus.voltage, branch.rating, gen.active, gen.reactive\nmaximize growth\n}\nreport m = more.growth";
    assert_shows(&page(&format!("use std.ac\nuse std.cases.ieee9\n{stressed}"), &[]), &["</svg>more.bus.vm[9]"]);
    let swept = page("param a: MW = 1 MW\nreport b = 2 * a", &["--set", "a=1,2,3 MW"]);
    assert_shows(&swept, &["b by a", "a (MW)", "<title>3: 6</title>"]);
}

#[test]
fn a_run_with_no_answer_gets_a_page() {
    assert_shows(&page("var x >= 1\nrequire x <= 0\nminimize x", &[]), &[">infeasible</b>", "message error"]);
    assert_shows(&page("report x = y", &[]), &[">error</b>", "unknown-name", "class=\"keyword\">report"]);
}

#[test]
fn a_bad_draw_is_told() {
    let said = |body: &str| run(&format!("component c {{ var x: m\n{body} }}"), &[])["diagnostics"].to_string();
    assert!(said("draw nod(x)").contains("did you mean `node`"));
    assert!(said("draw node(x, low: 1 s)").contains("this limit takes m"));
    assert!(said("draw edge(self, x)").contains("expected an instance"));
    assert!(said("draw node(x, name: x)").contains("text in quotes"));
    assert!(run("draw node(1)", &[])["diagnostics"].to_string().contains("put it in a `component`"));
    let failing = "component c { param k = 3\ndraw node([1, 2][k]) }\nc one {}\nreport draw = 1";
    assert_shows(&page(failing, &[]), &[">solved</b>", "the network is not drawn"]);
}

#[test]
fn a_page_replaces_no_model_and_a_failed_write_is_an_error() {
    let scratch = Scratch::new("report x = 1");
    let model = scratch.model();
    for path in [model.clone(), model.join("a.html")] {
        assert_eq!(gridc(&["run", model.to_str().unwrap(), "--report", path.to_str().unwrap()]).status.code(), Some(2));
    }
    assert_eq!(std::fs::read_to_string(model).unwrap(), "report x = 1");
}

#[test]
fn only_steps_are_headed_step() {
    let model = "horizon 2 steps of 1 h\nreport list = [5, 6, 7]\nreport timed = series([1, 2])";
    assert_shows(&page(model, &[]), &["By item: 3 rows", "By step: 2 rows"]);
}
