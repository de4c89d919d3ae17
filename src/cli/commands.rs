//! What each subcommand does.

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::Instant;

use super::arguments::{Command, Input, Run, completions};
use super::control::{Watch, is_interrupted};
use super::files::Inputs;
use super::show::{emit, explain};
use super::{cluster, format, new, output, save, sweep};
use crate::check::Setting;
use crate::diagnostic::{Code, Diagnostic, Fallible, Sources, render};
use crate::disk::Disk;
use crate::ir::Model;
use crate::report::{Seconds, Subject, Sweep};
use crate::results::{Outcome, Status};
use crate::runtime::SolverChoice;
use crate::solve::idle_solver;
use crate::{check, import, methods, report};

/// One command's sources, messages and clock.
struct Session {
    inputs: Rc<Inputs>,
    sources: Sources,
    diagnostics: Vec<Diagnostic>,
    started: Instant,
    compile_seconds: f64,
}

/// Gives the exit code.
pub fn run(command: Command) -> u8 {
    let mut session = Session::new(Rc::default());
    match command {
        Command::Run(run) => {
            run.threads.inspect(|&count| crate::runtime::parallel::set_threads(count.into()));
            run.solver().set_for_process();
            match sweep::combinations(&run.input.settings) {
                Ok(runs) if runs.is_empty() => session.run_once(&run),
                Ok(runs) => session.run_each(&run, runs),
                Err(error) => session.finish(&Outcome::failed(Status::Error, *error), run.json),
            }
        }
        Command::Check { input, json } => session.check(&input, json),
        Command::Explain { input, notation } => {
            let text = session
                .compile(&input, true)
                .and_then(|model| session.or_report(explain(&model, &session.sources, notation)));
            session.print(text)
        }
        Command::Emit { input, format } => {
            let text = session.compile(&input, true).and_then(|model| session.or_report(emit(&model, format)));
            session.print(text)
        }
        Command::Fmt { paths, check } => format::run(&paths, check),
        Command::New { list: true, .. } => output::print(&new::list(), 0),
        Command::New { name, into, .. } => {
            let text = session.or_report(new::write(&name, &into.unwrap_or_default()));
            session.print(text)
        }
        Command::Doc => output::print(&report::library_reference(), 0),
        Command::Completions { shell } => output::print(&completions(shell), 0),
        Command::Lsp { .. } => crate::lsp::serve(),
        Command::Import { case, bare, dc_lines } => {
            let text = session.import(&case, bare, import::Options { dc_lines });
            let text = session.or_report(text).flatten();
            session.print(text)
        }
    }
}

fn in_folder(folder: &Path, tables: Vec<(String, Vec<u8>)>) -> Vec<(PathBuf, Vec<u8>)> {
    tables.into_iter().map(|(name, bytes)| (folder.join(name), bytes)).collect()
}

fn sampling(run: &Run) -> crate::Sampling {
    crate::Sampling { is_drawn: run.report.is_some(), ..run.input.sampling() }
}

fn subject<'a>(run: &'a Run, model: Option<&'a Model>, sources: &'a Sources) -> Subject<'a> {
    Subject { file: &run.input.file, settings: &run.input.settings, model, sources }
}

impl Session {
    fn new(inputs: Rc<Inputs>) -> Session {
        Session {
            inputs,
            sources: Sources::default(),
            diagnostics: Vec::new(),
            started: Instant::now(),
            compile_seconds: 0.0,
        }
    }

    fn compile(&mut self, input: &Input, is_shown: bool) -> Option<Model> {
        if self.or_report(sweep::combinations(&input.settings))?.is_empty() {
            return self.compile_with(input, &[], &crate::Sampling { is_shown, ..input.sampling() });
        }
        let error = Diagnostic::error(Code::Usage, "only `run` takes several values in a `--set`");
        self.diagnostics.push(error.help("give one value; put text that has a comma in quotes"));
        None
    }

    fn compile_with(&mut self, input: &Input, swept: &[Setting], sampling: &crate::Sampling) -> Option<Model> {
        let fixed = input.settings.iter().filter(|given| swept.iter().all(|one| one.name != given.name));
        let settings: Vec<Setting> = fixed.chain(swept).cloned().collect();
        let model =
            crate::compile(&*self.inputs, &input.file, &settings, sampling, &mut self.sources, &mut self.diagnostics);
        self.compile_seconds = self.started.elapsed().as_secs_f64();
        model
    }

    fn or_report<T>(&mut self, result: Fallible<T>) -> Option<T> {
        result.map_err(|error| self.diagnostics.push(*error)).ok()
    }

    fn seconds(&self) -> Seconds {
        let total = self.started.elapsed().as_secs_f64();
        Seconds { compile: self.compile_seconds, solve: total - self.compile_seconds, total }
    }

    fn finish(&self, outcome: &Outcome, json: bool) -> u8 {
        output::finish(outcome, &self.sources, self.seconds(), json)
    }

    /// Writes all of some files or none. A failure becomes the outcome's.
    fn save(&self, files: &[(PathBuf, Vec<u8>)], outcome: &mut Outcome) {
        let spared = files.iter().try_for_each(|(path, _)| self.inputs.require_spared(path));
        if let Err(error) = spared.and_then(|()| save::write_all(files)) {
            outcome.status = Status::Error;
            outcome.diagnostics.push(*error);
        }
    }

    fn solve(&mut self, model: Option<&Model>, run: &Run) -> Outcome {
        let solved = self.or_report(cluster::require_same_files()).and(model).and_then(|model| {
            if let SolverChoice::Library(library) = run.solver() {
                self.or_report(library.probe())?;
            }
            let watch = Watch::default();
            self.or_report(cluster::study(model, &watch.control(model, self.started, run)))
        });
        let mut outcome = solved.unwrap_or(Outcome::new(Status::Error));
        if !SolverChoice::take_use() && outcome.status != Status::Error {
            outcome.diagnostics.extend(idle_solver(run.solver()));
        }
        outcome.diagnostics.splice(..0, self.diagnostics.drain(..));
        outcome
    }

    fn run_once(&mut self, run: &Run) -> u8 {
        let model = self.compile_with(&run.input, &[], &sampling(run));
        let mut outcome = self.solve(model.as_ref(), run);
        if let Some(folder) = run.out.as_ref().filter(|_| outcome.has_answer() || !outcome.reports.is_empty()) {
            self.save(&in_folder(folder, report::csv_files(&outcome)), &mut outcome);
        }
        if let Some(path) = &run.report {
            let page = report::html(&subject(run, model.as_ref(), &self.sources), &outcome);
            self.save(&[(path.clone(), page.into_bytes())], &mut outcome);
        }
        // The process is about to end, and freeing a large model takes milliseconds.
        std::mem::forget(model);
        let code = self.finish(&outcome, run.json);
        if run.json || outcome.status == Status::Error {
            code
        } else {
            output::print(&report::terminal(&outcome, run.all), code)
        }
    }

    /// Each run has a session of its own, and so its own time limit.
    fn run_each(&mut self, run: &Run, runs: Vec<Vec<Setting>>) -> u8 {
        let mut sweep = Sweep::default();
        let mut results = Vec::new();
        let mut messages = Vec::new();
        let planned = runs.len();
        let mut plain = Vec::new();
        // For a page: the first run with an answer, or else the last.
        let mut shown: Option<(usize, Option<Model>, Sources)> = None;
        for swept in runs.into_iter().take_while(|_| !cluster::any(is_interrupted())) {
            let mut session = Session::new(self.inputs.clone());
            let model = session.compile_with(&run.input, &swept, &sampling(run));
            let outcome = session.solve(model.as_ref(), run);
            self.compile_seconds += session.compile_seconds;
            if run.json {
                results.push(report::sweep_run_json(&outcome, &swept, &session.sources, session.seconds()));
            } else {
                messages.push(output::messages(&outcome.diagnostics, &session.sources));
            }
            if run.report.is_some() {
                plain.push(outcome.diagnostics.iter().map(|one| render(one, &session.sources, false)).collect());
                if shown.as_ref().is_none_or(|(at, ..)| !sweep.runs[*at].1.has_answer()) {
                    shown = Some((sweep.runs.len(), model, session.sources));
                }
            }
            sweep.runs.push((swept, outcome));
        }
        let mut whole = Outcome::new(sweep.status());

        if sweep.runs.len() < planned {
            let message = format!("the sweep was stopped after {} of {planned} runs", sweep.runs.len());
            whole.diagnostics.push(Diagnostic::warning(Code::CutShort, message).help("run it again for the rest"));
        }
        let is_answered = sweep.runs.iter().any(|(_, outcome)| outcome.has_answer());
        if let (Some(folder), true) = (&run.out, is_answered) {
            self.save(&in_folder(folder, sweep.csv_files()), &mut whole);
        }
        if let (Some(path), Some((at, model, sources))) = (&run.report, &shown) {
            let page =
                report::sweep_html(&subject(run, model.as_ref(), sources), &sweep, *at, plain, &whole.diagnostics);
            self.save(&[(path.clone(), page.into_bytes())], &mut whole);
        }
        output::tell(&sweep.by_run(messages.into_iter()).concat());
        let code = whole.status.exit_code();
        if run.json {
            return output::print(
                &format!("{}\n", report::sweep_json(&whole, results, &self.sources, self.seconds())),
                code,
            );
        }
        output::show(&whole.diagnostics, &self.sources);
        output::print(&sweep.terminal(run.all), code)
    }

    fn check(&mut self, input: &Input, json: bool) -> u8 {
        let sound = self.compile(input, false).and_then(|model| self.or_report(methods::check(&model))).is_some();
        let status = if sound { Status::Checked } else { Status::Error };
        let outcome = Outcome { diagnostics: std::mem::take(&mut self.diagnostics), ..Outcome::new(status) };
        let code = self.finish(&outcome, json);
        if sound && !json { output::print(&format!("{}: no errors\n", input.file.display()), code) } else { code }
    }

    fn import(&mut self, path: &Path, bare: bool, options: import::Options) -> Fallible<Option<String>> {
        let name = path.to_string_lossy();
        let Some(format) = import::Format::of_path(&name) else {
            let error = Diagnostic::error(Code::Usage, format!("`{name}` is not a case file"));
            return error.help("`import` reads MATPOWER `.m` and PSS/E `.raw` files").fail();
        };
        let text = check::read_text(&Disk, path, None, &mut self.diagnostics)?;
        let file = self.sources.add(name, text.as_str());
        let instances = import::read_case(format, file, &text, options, &mut self.diagnostics)
            .map(|network| import::write_grid(&network));
        Ok(instances.map(|instances| if bare { instances } else { import::power_flow_model(&instances, options) }))
    }

    fn print(&self, text: Option<String>) -> u8 {
        output::show(&self.diagnostics, &self.sources);
        text.map_or(Status::Error.exit_code(), |text| output::print(&text, 0))
    }
}
