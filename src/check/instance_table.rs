//! A run of instances whose fields are all literals, checked once for each way in which a field is written.
//!
//! Where anything is amiss or unusual there is no table, and the model is checked again with a statement for each row.

use super::Checker;
use super::expr::in_base_units;
use super::program::{ComponentId, DeclId, DeclKind, Expr, ExprKind, InputColumn, SiteKind};
use super::scope::ScopeId;
use super::types::Type;
use crate::syntax::ast::{self, InstanceTable, Literals, TableColumn};

impl<'a> Checker<'a> {
    pub(super) fn instance_table(
        &mut self,
        component: ComponentId,
        table: &'a InstanceTable,
        scope: ScopeId,
    ) -> Option<SiteKind> {
        let messages = self.diagnostics.len();
        let mut examples = Vec::new();
        for (instance, span) in table.instances() {
            let mut env = self.env(scope);
            let fields = self.fields(&mut env, component, instance, span);
            (fields.len() == instance.fields.len()).then_some(())?;
            examples.push((instance, fields));
        }
        (self.diagnostics.len() == messages).then_some(())?;
        let members = &self.program.component(component).members;
        let mut columns: Vec<Option<InputColumn>> = members.iter().map(|_| None).collect();
        let mut given = vec![0; members.len()];
        for column in &table.columns {
            let (instance, fields) = examples.get(column.example.0)?;
            let (input, checked) = fields.get(column.example.1)?;
            let position = self.program.decl(*input).position;
            given[position] += column.rows.len();
            let example = (&instance.fields[column.example.1].1, checked);
            self.add_cells(&mut columns[position], *input, column, example, table.keys.len())?;
        }
        let is_complete = |(&member, &count): (&DeclId, &usize)| {
            count == table.keys.len() || !self.program.decl(member).must_be_given()
        };
        let kind = SiteKind::Table { numbers: table.keys.clone(), spans: table.spans.clone(), columns };
        members.iter().zip(&given).all(is_complete).then_some(kind)
    }

    fn add_cells(
        &self,
        cells: &mut Option<InputColumn>,
        input: DeclId,
        column: &TableColumn,
        (written, checked): (&ast::Expr, &Expr),
        rows: usize,
    ) -> Option<()> {
        let decl = self.program.decl(input);
        decl.domain.is_empty().then_some(())?;
        let numbers: Vec<f64> = match (&column.literals, &checked.kind) {
            (Literals::References(keys), &ExprKind::Numbered(target, _)) if keys.len() == rows => {
                *cells = Some(InputColumn::Keys(target, keys.clone()));
                return Some(());
            }
            (Literals::Constant, &ExprKind::Number(number)) => vec![number; column.rows.len()],
            (Literals::Quantities(numbers), _) => {
                let magnitude = if let ast::ExprKind::Negate(inner) = &written.kind { inner } else { written };
                let ast::ExprKind::Number(_, unit) = &magnitude.kind else { return None };
                let size = unit.as_ref().map_or(Some(1.0), |unit| Some(self.unit(unit).ok()?.size))?;
                let finite = |&number| Some(in_base_units(number, size)).filter(|number| number.is_finite());
                numbers.iter().map(finite).collect::<Option<_>>()?
            }
            _ => return None,
        };
        let is_integer = matches!(decl.kind, DeclKind::Input { is_integer: true, .. });
        let InputColumn::Numbers(cells) = cells.get_or_insert_with(|| InputColumn::Numbers(vec![None; rows])) else {
            return None;
        };
        for (&row, number) in column.rows.iter().zip(numbers) {
            if is_integer && number.fract() != 0.0 || decl.ty == Type::Bool && number != 0.0 && number != 1.0 {
                return None;
            }
            cells[row as usize] = Some(number);
        }
        Some(())
    }
}
