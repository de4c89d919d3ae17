//! What each subcommand does.

use std::path::Path;
use std::time::Instant;

use super::arguments::{Command, Input, Run};
use super::control::Watch;
use super::files::{self, Disk};
use super::output;
use super::show::{emit, explain};
use crate::diagnostic::{Code, Diagnostic, Fallible, Sources};
use crate::ir::Model;
use crate::report::{self, Seconds};
use crate::study::{self, Outcome, Status};
use crate::{check, import};

/// One command's sources, messages and clock.
struct Session {
    sources: Sources,
    diagnostics: Vec<Diagnostic>,
    started: Instant,
    compile_seconds: f64,
}

/// Gives the exit code.
pub fn run(command: Command) -> u8 {
    let mut session =
        Session { sources: Sources::default(), diagnostics: Vec::new(), started: Instant::now(), compile_seconds: 0.0 };
    match command {
        Command::Run(run) => {
            run.threads.inspect(|&count| study::parallel::set_threads(count.into()));
            session.solve(&run)
        }
        Command::Check { input, json } => session.check(&input, json),
        Command::Explain { input, notation } => {
            let text = session
                .compile(&input)
                .and_then(|model| session.or_report(explain(&model, &session.sources, notation)));
            session.print(text)
        }
        Command::Emit { input, format } => {
            let text = session.compile(&input).and_then(|model| session.or_report(emit(&model, format)));
            session.print(text)
        }
        Command::Import { case, bare } => {
            let text = session.import(&case, bare);
            let text = session.or_report(text).flatten();
            session.print(text)
        }
    }
}

impl Session {
    fn compile(&mut self, input: &Input) -> Option<Model> {
        let model =
            crate::compile(&Disk, &input.file, &input.settings, input.seed, &mut self.sources, &mut self.diagnostics);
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

    fn solve(&mut self, run: &Run) -> u8 {
        let model = self.compile(&run.input);
        let solved = model.as_ref().and_then(|model| {
            let watch = Watch::default();
            self.or_report(study::run(model, &watch.control(model, self.started, run.time_limit)))
        });
        // The process is about to end, and freeing a large model takes milliseconds.
        std::mem::forget(model);
        let mut outcome = solved.unwrap_or(Outcome::new(Status::Error));
        outcome.diagnostics.splice(..0, self.diagnostics.drain(..));
        if let (Some(folder), 0) = (&run.out, outcome.status.exit_code())
            && let Err(error) =
                report::csv_files(&outcome).iter().try_for_each(|(name, bytes)| files::write(&folder.join(name), bytes))
        {
            outcome.status = Status::Error;
            outcome.diagnostics.push(*error);
        }
        let code = output::finish(&outcome, &self.sources, self.seconds(), run.json);
        if run.json || outcome.status == Status::Error {
            code
        } else {
            output::print(&report::terminal(&outcome, run.all), code)
        }
    }

    fn check(&mut self, input: &Input, json: bool) -> u8 {
        let sound = self.compile(input).and_then(|model| self.or_report(study::vet(&model))).is_some();
        let status = if sound { Status::Checked } else { Status::Error };
        let outcome = Outcome { diagnostics: std::mem::take(&mut self.diagnostics), ..Outcome::new(status) };
        let code = output::finish(&outcome, &self.sources, self.seconds(), json);
        if sound && !json { output::print(&format!("{}: no errors\n", input.file.display()), code) } else { code }
    }

    fn import(&mut self, path: &Path, bare: bool) -> Fallible<Option<String>> {
        let name = path.to_string_lossy();
        let Some(format) = import::Format::of_path(&name) else {
            let error = Diagnostic::error(Code::Usage, format!("`{name}` is not a case file"));
            return error.help("`import` reads MATPOWER `.m` and PSS/E `.raw` files").fail();
        };
        let text = check::read_text(&Disk, path, None, &mut self.diagnostics)?;
        let file = self.sources.add(name, text.as_str());
        let instances =
            import::read_case(format, file, &text, &mut self.diagnostics).map(|network| import::write_grid(&network));
        Ok(instances.map(|instances| if bare { instances } else { import::power_flow_model(&instances) }))
    }

    fn print(&self, text: Option<String>) -> u8 {
        output::show(&self.diagnostics, &self.sources);
        text.map_or(Status::Error.exit_code(), |text| output::print(&text, 0))
    }
}
