//! `csv(…)`: a table is read while the model is checked, since its shape and its headings give its type.

use std::path::PathBuf;

use super::data_file::Opened;
use super::load::report_read_problems;
use super::program::{Data, DataAxis, DeclId, DeclKind, DeclRef, Expr, ExprKind};
use super::scope::{Env, MODEL};
use super::types::{Type, Typed};
use super::{Checker, HeldOut};
use crate::diagnostic::{Code, Diagnostic, Fallible, FileId, Span};
use crate::import::data_file::{DataColumn, DataTable, Request, is_workbook, read_workbook};
use crate::syntax::ast::StatementKind as Kind;
use crate::syntax::{self, ast};
use crate::units::Unit;

const PARAMETERS: [(&str, bool); 6] =
    [("path", true), ("unit", false), ("column", false), ("key", false), ("decimal", false), ("sheet", false)];

/// Which levels of a table stay lists when they have one member.
#[derive(Clone, Copy, PartialEq)]
pub enum KeptAxes {
    Neither,
    Rows,
    RowsAndColumns,
}

impl<'a> Checker<'a> {
    /// Checks a list whose items are steps or samples, so that a table stays a list of rows however few it has.
    pub(super) fn rows(&mut self, env: &mut Env, written: &'a ast::Expr, kept: KeptAxes) -> Typed {
        match &written.kind {
            ast::ExprKind::Call(call) if call.name.text == "csv" => self.csv(env, call, kept),
            _ => self.expr(env, written),
        }
    }

    /// Where a series is all the value of an indexed name, its columns are for the keys, even if there is only one.
    pub(super) fn kept_by_series(&mut self, series: Span) -> KeptAxes {
        let Some(&id) = self.checking.last() else { return KeptAxes::Rows };
        let is_all = matches!(
            self.decls[id.index()].statement.map(|statement| &statement.kind),
            Some(Kind::Param { value: Some(value), .. } | Kind::Let { value, .. }) if value.span == series
        );
        if is_all && !self.own_keys(id).is_empty() { KeptAxes::RowsAndColumns } else { KeptAxes::Rows }
    }

    pub(super) fn csv(&mut self, env: &mut Env, call: &'a ast::Call, kept: KeptAxes) -> Typed {
        let Some(given) = self.match_arguments(call, &PARAMETERS) else { return Typed::error(call.span) };
        self.hoisting(env, |checker, env| {
            checker.table_value(env, &given, call.span, kept).unwrap_or_else(|error| checker.fail(*error))
        })
    }

    fn table_value(
        &mut self,
        env: &mut Env,
        given: &[Option<&'a ast::Expr>],
        span: Span,
        kept: KeptAxes,
    ) -> Fallible<Typed> {
        let mut text = |at: usize| given[at].map(|written| self.constant_text(env, written)).transpose();
        let path = text(0)?;
        let column = text(2)?;
        let key = text(3)?;
        let decimal = text(4)?;
        let sheet = text(5)?;
        let decimal_mark = match decimal.as_ref().map(|(mark, _)| mark.as_str()) {
            mark @ (None | Some("." | ",")) => mark.and_then(|mark| mark.chars().next()),
            _ => return Diagnostic::error(Code::Type, "`decimal` is \".\" or \",\"").at(span).fail(),
        };
        let stated = given[1].map(|written| self.unit_argument(written)).transpose()?;
        let [column, key, sheet] = [&column, &key, &sheet].map(|name| name.as_ref().map(|(name, _)| name.as_str()));
        let (path, named_in) = path.unwrap_or((String::new(), span.file));
        // A path from `--set` is in no module, and so starts from the working folder.
        let folder = self.modules.by_file.get(&named_in).map_or(PathBuf::new(), |module| module.folder.clone());
        let mut table = self.load_table(folder.join(path), &Request { sheet, column, key, decimal_mark, span })?;
        let item = self.convert(&mut table, stated, span)?;
        let data = self.data(&table, if column.is_some() { KeptAxes::Rows } else { kept });

        let ty = data.axes.iter().fold(item, |ty, _| ty.list());
        Ok(Typed::new(ExprKind::Data(Box::new(data)), ty, span))
    }

    /// The rows of the file that `--test` names for an uncertain value. Bare numbers are in its declared unit.
    pub(super) fn held_out(&mut self, id: DeclId, span: Span) -> Option<Expr> {
        let is_only = self.uncertain_names().len() == 1;
        let names_it = |file: &&HeldOut| file.name.as_ref().map_or(is_only, |name| *name == self.program.decl(id).name);
        let path = self.held_out.iter().rfind(names_it)?.path.clone();
        let kept = if self.own_keys(id).is_empty() { KeptAxes::Rows } else { KeptAxes::RowsAndColumns };
        let request = Request { sheet: None, column: None, key: None, decimal_mark: None, span };
        let rows = self.load_table(path, &request).and_then(|mut table| {
            let has_units = table.columns.iter().any(|column| self.heading_unit(column, table.header).is_some());
            let stated = (!has_units).then(|| self.program.decl(id).unit.clone());
            let item = self.convert(&mut table, stated, span)?;
            Ok(Typed::new(ExprKind::Data(Box::new(self.data(&table, kept))), item, span))
        });
        let rows = rows.unwrap_or_else(|error| self.fail(*error));
        let wanted = self.type_of(id);
        let rows = self.fit(rows, &wanted, "the file of `--test`", None);
        let decl = self.add_implicit("", span, MODEL, DeclKind::Hoisted { value: rows, frame: 1 }, Type::Error);
        Some(Expr { kind: ExprKind::Read(DeclRef { decl, owner: None, keys: Vec::new() }), span })
    }

    fn uncertain_names(&self) -> indexmap::IndexSet<&'a str> {
        let statements = self.decls.iter().filter_map(|decl| decl.statement);
        statements
            .filter_map(
                |statement| if let Kind::Uncertain(it) = &statement.kind { Some(it.name.text.as_str()) } else { None },
            )
            .collect()
    }

    pub(super) fn check_held_out(&mut self) {
        let names = self.uncertain_names();
        for file in self
            .held_out
            .iter()
            .filter(|file| file.name.as_deref().map_or(names.len() != 1, |name| !names.contains(name)))
        {
            let error = Diagnostic::error(
                Code::Usage,
                format!("`--test` does not name the one uncertain value that `{}` is for", file.path.display()),
            );
            self.report(
                error.help(format!(
                    "write `--test NAME=FILE.csv`; the model has {}",
                    crate::diagnostic::list_some(&names)
                )),
            );
        }
    }

    /// The text that an argument stands for, and the file in which that text is written.
    fn constant_text(&mut self, env: &mut Env, written: &'a ast::Expr) -> Fallible<(String, FileId)> {
        let value = self.expr(env, written);
        let used = self.constants_used.len();
        let Some(ExprKind::Text(word)) = self.literal_behind(&value.expr) else {
            let error =
                Diagnostic::error(Code::NotConstant, "this must be text that is known before the table is read");
            return error.at(written.span).help("write it in quotes, or name a top-level `param` that holds it").fail();
        };
        let file = match self.constants_used[used..].last().map(|&(id, _)| &self.program.decl(id).kind) {
            Some(DeclKind::Input { value: Some(value), .. } | DeclKind::Let(value)) => value.span.file,
            _ => written.span.file,
        };
        Ok((self.program.words[word.index()].clone(), file))
    }

    fn unit_argument(&mut self, written: &ast::Expr) -> Fallible<Unit> {
        match &written.kind {
            ast::ExprKind::Unit(unit) => self.unit(unit),
            _ => Diagnostic::error(Code::Type, "a unit goes by name, as in `unit: MW`").at(written.span).fail(),
        }
    }

    fn load_table(&mut self, path: PathBuf, request: &Request) -> Fallible<DataTable> {
        if is_workbook(&path) {
            let bytes =
                report_read_problems(self.files.read(&path), |_| None, &path, Some(request.span), self.diagnostics)?;
            return read_workbook(&path.to_string_lossy(), &bytes, request, self.sources, self.diagnostics);
        }
        Opened::new(self.files, &path, Some(request.span), self.sources, self.diagnostics)?
            .table(request, self.diagnostics)
    }

    /// Puts the values in base units, and gives their type.
    fn convert(&mut self, table: &mut DataTable, stated: Option<Unit>, span: Span) -> Fallible<Type> {
        let mut common: Option<Type> = None;
        for column in &mut table.columns {
            let unit = match (self.heading_unit(column, table.header), &stated) {
                (Some(own), Some(stated)) if own.dimension != stated.dimension || own.size != stated.size => {
                    let message = format!("the column `{}` is in {}, not {}", column.heading, own.name, stated.name);
                    let help = "`unit:` tells what the file's numbers are in: leave it out, and they are converted";
                    return Diagnostic::error(Code::Unit, message).at(span).help(help).fail();
                }
                (None, Some(stated)) => Some(self.against_hint(column, stated, span)?),
                (own, _) => stated.clone().or(own),
            };
            for value in &mut column.values {
                *value *= unit.as_ref().map_or(1.0, |unit| unit.size);
            }
            let ty = unit.map_or(Type::plain(), Type::measured_in);
            if common.get_or_insert(ty.clone()).dimension() != ty.dimension() {
                let message = format!("the column `{}` has another dimension than those before it", column.heading);
                let help = "read one at a time with `column:`, or give all a unit with `unit:`";
                return Diagnostic::error(Code::Unit, message).at(span).help(help).fail();
            }
        }
        Ok(common.unwrap_or(Type::Error))
    }

    /// The stated unit, unless a heading such as `load_kw` names another of its dimension.
    fn against_hint(&self, column: &DataColumn, stated: &Unit, span: Span) -> Fallible<Unit> {
        match column.hint.and_then(|hint| self.unit_spelled(hint, span.file)) {
            Some(hint) if hint.dimension == stated.dimension && hint.size != stated.size => {
                let message =
                    format!("the column `{}` seems to be in {}, not {}", column.heading, hint.name, stated.name);
                let help = format!(
                    "write `unit: {0}`, or end the heading with `({0})`, and the numbers are converted",
                    hint.name
                );
                Diagnostic::error(Code::Unit, message).at(span).help(help).fail()
            }
            _ => Ok(stated.clone()),
        }
    }

    fn unit_spelled(&self, written: &str, file: FileId) -> Option<Unit> {
        match syntax::parse_expression(file, &format!("1 {}", written.replace('$', "USD"))) {
            Ok(ast::Expr { kind: ast::ExprKind::Number(_, Some(unit)), .. }) => self.unit(&unit).ok(),
            _ => None,
        }
    }

    fn heading_unit(&mut self, column: &DataColumn, header: Span) -> Option<Unit> {
        let written = column.unit.as_deref().filter(|unit| !["", "-", "p.u."].contains(unit))?;
        let unit = self.unit_spelled(written, header.file);
        // A heading such as `farm[14]` is a key.
        if unit.is_none() && written.parse::<f64>().is_err() {
            let warning =
                Diagnostic::warning(Code::DataFile, format!("`{written}` in a heading is not read as a unit"));
            self.report(warning.at(header).help("if it is one, spell it as a model does, such as `kW` or `USD/MWh`"));
        }
        unit
    }

    /// A table as a list of rows, less a level that has only one member.
    fn data(&mut self, table: &DataTable, kept: KeptAxes) -> Data {
        let height = table.columns[0].values.len();
        let width = table.columns.len();
        let mut axes = Vec::new();
        if height > 1 || width == 1 || table.row_keys.is_some() || kept != KeptAxes::Neither {
            let keys = table.row_keys.as_ref().map(|keys| keys.iter().map(|key| self.word(key)).collect());
            axes.push(DataAxis { len: height, keys });
        }
        if width > 1 || kept == KeptAxes::RowsAndColumns {
            let keys = table.columns.iter().map(|column| self.word(&column.heading)).collect();
            axes.push(DataAxis { len: width, keys: Some(keys) });
        }
        let values = (0..height).flat_map(|row| table.columns.iter().map(move |column| column.values[row])).collect();
        Data { axes, values }
    }
}
