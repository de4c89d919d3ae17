//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, CommandFactory, Parser, Subcommand, ValueEnum};

use crate::check::Setting;
use crate::runtime::{Library, SolverChoice};
use crate::solve::solvers_present;

/// The compiler of .grid, a declarative language for power systems under uncertainty.
#[derive(Parser)]
#[command(
    name = "gridc", version = version(),
    after_help = "Exit status: 0 with an answer, 1 where a valid model has none, 2 for bad input."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Compile a model, solve it, and print its reports. A case file alone runs its power flow
    Run(Run),
    /// Report every error in a model, with no solve
    Check {
        #[command(flatten)]
        input: Input,
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Show a model, and each step of its reformulation, as mathematics
    Explain {
        #[command(flatten)]
        input: Input,
        #[arg(long = "as", value_name = "NOTATION", default_value = "text")]
        notation: Notation,
    },
    /// Print what the compiler made of a model
    Emit {
        #[command(flatten)]
        input: Input,
        #[arg(long = "as", value_name = "FORMAT")]
        format: Format,
    },
    /// Serve an editor by the Language Server Protocol, on standard input and output
    Lsp {
        /// Some editors ask for what is the only way
        #[arg(long = "stdio", hide = true)]
        _stdio: bool,
    },
    /// Print a MATPOWER or PSS/E case as .grid text
    Import {
        /// A .m or .raw file
        case: PathBuf,
        /// Print the instances alone, with no `use` and no reports, for any network model to use
        #[arg(long)]
        bare: bool,
        /// Include the case's DC lines, as components of `std.hvdc`
        #[arg(long)]
        dc_lines: bool,
    },
    /// Lay models out in the standard way, in place
    Fmt {
        /// Files, folders to search for .grid files, or - to go from standard input to standard output
        #[arg(required = true)]
        paths: Vec<PathBuf>,
        /// Write nothing: name the files that would change, and exit with 1 if there are any
        #[arg(long)]
        check: bool,
    },
    /// Write a starter model, a lesson or an example, with the files that it needs. It never overwrites
    New {
        /// A name from --list, or FILE.grid for a starter model
        #[arg(default_value = "model.grid")]
        name: String,
        /// Write under this folder, in place of the current one
        #[arg(long, value_name = "DIR")]
        into: Option<PathBuf>,
        /// List the lessons and examples
        #[arg(long, conflicts_with_all = ["name", "into"])]
        list: bool,
    },
    /// Print the library's reference, as Markdown
    Doc,
    /// Print the script by which a shell completes these commands
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Input {
    /// A .grid model, or a .m or .raw case file
    pub file: PathBuf,
    /// Override a top-level param, as in --set "demand=250 MW". To sweep it, give several: "angle=0,45,90 deg" or
    /// "angle=0..90 by 10 deg"
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = setting)]
    pub settings: Vec<Setting>,
    /// Seed whatever is drawn at random, in place of the model's seed or the fixed default
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Try the plan on N fresh samples, or on the held-out ones in FILE.csv, and give its cost and what it breaks
    #[arg(long, value_name = "N|[NAME=]FILE.csv", value_parser = test)]
    pub test: Vec<Test>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub input: Input,
    /// Print one JSON object, whatever happens
    #[arg(long)]
    pub json: bool,
    /// Write the reports to this folder, as CSV tables
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Write the verdict, plots, tables, source and mathematics to one web page that works offline
    #[arg(long, value_name = "FILE.html", value_parser = page)]
    pub report: Option<PathBuf>,
    /// Print long tables whole
    #[arg(long)]
    pub all: bool,
    /// Stop after this long, with the best answer so far. Ctrl-C does the same
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
    /// Use this solver, in place of the one that suits the problem
    #[arg(long, value_name = "NAME")]
    pub solver: Option<SolverName>,
    /// Use this many threads, in place of one for each core. The answer is the same
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Under mpirun or srun, do the whole study here, and not with the other ranks
    #[arg(long)]
    pub alone: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    /// The variables and constraints, and the kernels' templates with their tables
    Ir,
    /// The kernels, in Cranelift's text form
    Clif,
    /// CPLEX's LP format: linear rows, integers and a quadratic objective
    Lp,
    /// Free MPS, which holds the same
    Mps,
    /// The Conic Benchmark Format: cones and integers
    Cbf,
    /// AMPL's NL format, which holds any problem
    Nl,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Notation {
    /// For a terminal
    Text,
    /// With its mathematics in `math` blocks
    Markdown,
    /// A whole document, for pdflatex
    Latex,
}

pub fn completions(shell: clap_complete::Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "gridc", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

fn setting(text: &str) -> Result<Setting, String> {
    let (name, value) = text.split_once('=').ok_or("write it as name=value")?;
    Ok(Setting { name: name.trim().to_owned(), value: value.trim().to_owned() })
}

/// The ending keeps a slip from replacing a model.
fn page(text: &str) -> Result<PathBuf, String> {
    let is_page = [".html", ".htm"].iter().any(|ending| text.to_lowercase().ends_with(ending));
    if is_page { Ok(text.into()) } else { Err("give a name that ends in .html".to_owned()) }
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or_else(|| "write a number of seconds, such as 60 or 0.5".to_owned())
}

#[derive(Clone)]
pub enum Test {
    Fresh(usize),
    HeldOut(crate::check::HeldOut),
}

/// How many fresh samples a test draws beside held-out ones, unless it is told.
const TEST_SAMPLES: usize = 1000;
/// Each keeps the values of the whole model.
const MOST_TEST_SAMPLES: usize = 1_000_000;

fn test(text: &str) -> Result<Test, String> {
    match (text.parse::<f64>(), text.split_once('=')) {
        (Ok(count), _) if (1.0..=MOST_TEST_SAMPLES as f64).contains(&count) && count.fract() == 0.0 => {
            Ok(Test::Fresh(count as usize))
        }
        (Ok(_), _) => Err(format!("write a whole number from 1 to {MOST_TEST_SAMPLES}, or a file")),
        (_, Some((name, path))) => {
            Ok(Test::HeldOut(crate::check::HeldOut { name: Some(name.trim().to_owned()), path: path.into() }))
        }
        (_, None) => Ok(Test::HeldOut(crate::check::HeldOut { name: None, path: text.into() })),
    }
}

impl Input {
    pub(super) fn sampling(&self) -> crate::Sampling {
        let mut sampling = crate::Sampling { seed: self.seed, ..crate::Sampling::default() };
        for test in &self.test {
            match test {
                Test::Fresh(count) => sampling.test_samples = Some(*count),
                Test::HeldOut(file) => sampling.held_out.push(file.clone()),
            }
            sampling.test_samples.get_or_insert(TEST_SAMPLES);
        }
        sampling
    }
}

#[derive(Clone, Copy, ValueEnum)]
pub enum SolverName {
    Highs,
    Gurobi,
    Scip,
    Clarabel,
    /// Only the solvers that every build has
    Builtin,
}

impl Run {
    pub fn solver(&self) -> SolverChoice {
        match self.solver {
            None => SolverChoice::Automatic,
            Some(SolverName::Highs) => SolverChoice::Library(Library::Highs),
            Some(SolverName::Gurobi) => SolverChoice::Library(Library::Gurobi),
            Some(SolverName::Scip) => SolverChoice::Library(Library::Scip),
            Some(SolverName::Clarabel) => SolverChoice::Clarabel,
            Some(SolverName::Builtin) => SolverChoice::Builtin,
        }
    }
}

/// Looking for the solvers' libraries takes time, so it is done only if the version is asked for.
fn version() -> &'static str {
    let number = env!("CARGO_PKG_VERSION");
    if std::env::args_os().any(|argument| argument == "--version") {
        format!("{number}\nsolvers: {}", solvers_present().join(", ")).leak()
    } else {
        number
    }
}
