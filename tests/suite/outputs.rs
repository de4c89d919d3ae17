//! Outputs damage nothing: not inputs, not what they replace, and not the programs that read them.

#![cfg(unix)]

use std::fs::{self, Permissions};
use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use crate::support::{Scratch, root};

const GRIDC: &str = env!("CARGO_BIN_EXE_gridc");
const UNTIDY: &str = "report  p[i in 1..2]=i";
const TIDY: &str = "report p[i in 1..2] = i\n";

impl Scratch {
    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let name = |entry: std::io::Result<fs::DirEntry>| entry.unwrap().file_name().into_string().unwrap();
        let mut names: Vec<String> = fs::read_dir(self.0.path()).unwrap().map(name).collect();
        names.sort();
        names
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(GRIDC);
        command.args(arguments.split(' ')).current_dir(self.0.path());
        command
    }

    fn gridc(&self, arguments: &str) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// As on a disk that is full once a file has one block.
    fn gridc_with_no_room(&self, arguments: &str) -> Output {
        let script = format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {arguments}");
        Command::new("sh").args(["-c", &script, GRIDC]).current_dir(self.0.path()).output().unwrap()
    }
}

#[track_caller]
fn assert_refused(output: &Output, words: &str) {
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.code() == Some(2) && said.contains(words), "{said}");
}

#[test]
fn an_output_never_replaces_an_input() {
    let model = "param k = 1\nparam a[1..2] = csv(\"p.csv\")\nreport p[i in 1..2] = k * a[i]";
    let table = "a\n1\n2\n";
    let scratch = Scratch::new(model);
    fs::write(scratch.path("p.csv"), table).unwrap();
    symlink("model.grid", scratch.path("page.html")).unwrap();
    for flags in ["--out .", "--out . --set k=1,2", "--out new/..", "--report page.html"] {
        assert_refused(&scratch.gridc(&format!("run model.grid {flags}")), "input");
        assert_eq!([scratch.read("model.grid"), scratch.read("p.csv")], [model, table]);
        assert_eq!(scratch.names(), ["model.grid", "p.csv", "page.html"], "{flags}");
    }
}

#[test]
fn a_full_disk_leaves_every_file_as_it_was() {
    let model = format!("report  p[i in 1..1000]=i\n{}", "# A long comment.\n".repeat(100));
    let scratch = Scratch::new(&model);
    let old = ["p.csv", "page.html", "summary.csv"];
    for name in old.iter() {
        fs::write(scratch.path(name), "old").unwrap();
    }
    for arguments in ["fmt model.grid", "run model.grid --out .", "run model.grid --report page.html"] {
        assert_refused(&scratch.gridc_with_no_room(arguments), "cannot write");
        assert_eq!(scratch.read("model.grid"), model);
        assert_eq!(old.map(|name| scratch.read(name)), ["old"; 3], "{arguments}");
        assert_eq!(scratch.names().len(), 4, "{arguments}");
    }
    assert_refused(&scratch.gridc_with_no_room("new battery"), "cannot write");
    assert_eq!(scratch.names().len(), 4);
    for arguments in ["run model.grid --json", "emit model.grid --as ir", "doc"] {
        let arguments = format!("{arguments} > printed");
        fs::write(scratch.model(), "var x[1..500] in [0, 1]\nminimize sum(x)").unwrap();
        assert_refused(&scratch.gridc_with_no_room(&arguments), "cannot write the output");
    }
}

#[test]
fn a_command_that_fails_prints_no_part_of_its_result() {
    let scratch = Scratch::new("var x\nvar y\nrequire x + y == 1");
    fs::write(scratch.path("case.m"), "mpc.bus = [1 3").unwrap();
    for arguments in ["emit model.grid --as ir", "emit model.grid --as lp", "import case.m"] {
        let output = scratch.gridc(arguments);
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{arguments}");
    }
}

#[test]
fn links_and_permissions_stay() {
    let scratch = Scratch::new(UNTIDY);
    fs::set_permissions(scratch.model(), Permissions::from_mode(0o640)).unwrap();
    for (target, link) in [("model.grid", "link.grid"), ("later.html", "page.html"), ("ring.html", "ring.html")] {
        symlink(target, scratch.path(link)).unwrap();
    }
    assert!(scratch.gridc("fmt link.grid").status.success());
    assert_eq!(scratch.read("model.grid"), TIDY);
    assert_eq!(scratch.model().metadata().unwrap().permissions().mode() & 0o777, 0o640);
    assert!(scratch.gridc("run model.grid --report page.html").status.success());
    assert!(scratch.read("later.html").contains("<html"));
    assert_refused(&scratch.gridc("run model.grid --report ring.html"), "links");
    assert!(["link.grid", "page.html", "ring.html"].iter().all(|link| scratch.path(link).is_symlink()));

    fs::set_permissions(scratch.path("later.html"), Permissions::from_mode(0o444)).unwrap();
    assert_refused(&scratch.gridc("run model.grid --report page.html"), "read-only");
}

#[test]
fn a_read_only_folder_keeps_its_model() {
    let scratch = Scratch::new(UNTIDY);
    let set_mode = |mode| fs::set_permissions(scratch.0.path(), Permissions::from_mode(mode)).unwrap();
    set_mode(0o555);
    let is_root = fs::write(scratch.path("probe"), "").is_ok();
    let output = scratch.gridc("fmt model.grid");
    set_mode(0o755);
    let wanted = if is_root { (Some(0), TIDY) } else { (Some(2), UNTIDY) };
    assert_eq!((output.status.code(), scratch.read("model.grid").as_str()), wanted);
}

#[test]
fn a_named_pipe_is_written_to_and_not_replaced() {
    let scratch = Scratch::new(TIDY);
    assert!(Command::new("mkfifo").arg(scratch.path("pipe.html")).status().unwrap().success());
    let pipe = scratch.path("pipe.html");
    let reader = std::thread::spawn(|| fs::read_to_string(pipe).unwrap());
    assert!(scratch.gridc("run model.grid --report pipe.html").status.success());
    assert!(scratch.path("pipe.html").metadata().unwrap().file_type().is_fifo());
    assert!(reader.join().unwrap().contains("</html>"));
}

#[test]
fn text_in_a_table_is_no_formula() {
    let keys = r#""=1+1", "+a", "-a", " @a", "＝a", "a;=b", "-2""#;
    let scratch = Scratch::new(&format!("param k = 1\nreport p[i in {{{keys}}}] = -k\nreport note = \"=A1\""));
    assert!(scratch.gridc("run model.grid --out out").status.success());
    let rows = "'=1+1,-1\n'+a,-1\n'-a,-1\n' @a,-1\n'＝a,-1\na;'=b,-1\n-2,-1\n";
    assert_eq!(scratch.read("out/p.csv").split_once('\n').unwrap().1, rows);
    assert!(scratch.read("out/summary.csv").contains("note,'=A1,"));
    assert!(scratch.gridc("run model.grid --out swept --set k=-pi,2").status.success());
    assert!(scratch.read("swept/summary.csv").contains("\n'-pi,solved,'=A1\n"));
}

#[test]
fn text_in_latex_is_no_command() {
    let text = r"\\bad{x} ^^5cbad $ % & # _ ~ }";
    let model = format!("## {text}\nset s = {{\"{text}\"}}\n## {text}\nvar x[s] in [0, 1]\nminimize x[\"{text}\"]");
    for notation in ["latex", "markdown"] {
        let output = Scratch::new(&model).gridc(&format!("explain model.grid --as {notation}"));
        let document = String::from_utf8(output.stdout).unwrap();
        let mut lines = document.lines().filter(|line| line.contains("bad")).peekable();
        assert!(lines.peek().is_some(), "{document}");
        for line in lines {
            let escapes = [r"\\", r"\{", r"\}", r"\$", r"\%", r"\#"];
            let bare = escapes.iter().fold(line.to_owned(), |line, escape| line.replace(escape, ""));
            assert!([r"\bad", "^^", "%", "#"].iter().all(|active| !bare.contains(active)), "{line}");
            assert_eq!(bare.matches('{').count(), bare.matches('}').count(), "{line}");
        }
    }
}

#[test]
fn a_closed_pipe_ends_every_command_quietly() {
    let scratch = Scratch::new("param k = 1\nvar x  in [0, k]\nminimize x\nreport x");
    fs::copy(root().join("tests/data/feeder_in_ohms.m"), scratch.path("case.m")).unwrap();
    let commands = [
        ("run model.grid", 0),
        ("run model.grid --json", 0),
        ("run model.grid --set k=1,2", 0),
        ("run missing.grid", 2),
        ("run --no", 2),
        ("check model.grid", 0),
        ("explain model.grid", 0),
        ("emit model.grid --as lp", 0),
        ("import case.m", 0),
        ("fmt --check model.grid", 1),
        ("fmt -", 0),
        ("new --list", 0),
        ("new starter.grid", 0),
        ("doc", 0),
        ("completions bash", 0),
        ("lsp", 1),
        ("--help", 0),
        ("--version", 0),
    ];
    let closed = || Stdio::from(std::io::pipe().unwrap().1);
    let request = r#"{"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": {}}"#;
    fs::write(scratch.path("request"), format!("Content-Length: {}\r\n\r\n{request}", request.len())).unwrap();
    for (arguments, code) in commands {
        let input = || fs::File::open(scratch.path(if arguments == "lsp" { "request" } else { "model.grid" })).unwrap();
        let output = scratch.command(arguments).stdin(input()).stdout(closed()).output().unwrap();
        assert_eq!((output.status.code(), output.stderr.is_empty()), (Some(code), code != 2), "{arguments}");
        let status = scratch.command(arguments).stdin(input()).stdout(closed()).stderr(closed()).status().unwrap();
        assert_eq!(status.code(), Some(code), "{arguments}");
    }
}
