//! What the user called each variable and constraint. Text is made only when a message needs it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::diagnostic::Span;
use crate::units::Unit;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FamilyId(pub u32);

/// The variables or constraints that one statement makes.
#[derive(Clone, Debug)]
pub struct Family {
    /// Empty for a constraint with no name.
    pub name: String,
    /// A constraint as it is written, cut if it is long.
    pub text: String,
    /// The component whose instances have them, by position in [`Names::components`].
    pub owner: Option<u32>,
    pub span: Span,
    pub unit: Unit,
    /// The size of an ordinary value, in base units. Solvers see values divided by it.
    pub scale: f64,
}

/// Which member of its family a variable or a constraint is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Origin {
    pub family: FamilyId,
    pub instance: u32,
    /// By position in [`Names::keys`]; 0 is no index.
    pub keys: u32,
    /// By position in [`Names::cases`]; 0 is the model outside every case.
    pub case: u32,
    /// Counts from 1; 0 is no step.
    pub step: u32,
}

#[derive(Clone, Debug)]
pub enum InstanceName {
    Number(i64),
    Text(Arc<str>),
}

#[derive(Clone, Debug, Default)]
pub struct ComponentNames {
    pub name: String,
    pub instances: Vec<(InstanceName, Span)>,
}

impl ComponentNames {
    /// As a model would write it: `mill`, `farm[14]` or `bus[9]`.
    pub fn written(&self, instance: u32) -> String {
        match &self.instances[instance as usize].0 {
            InstanceName::Number(number) => format!("{}[{number}]", self.name),
            InstanceName::Text(text) => text.to_string(),
        }
    }

    /// Its key in results: `mill`, `farm[14]` or `9`.
    pub fn key(&self, instance: u32) -> String {
        match &self.instances[instance as usize].0 {
            InstanceName::Number(number) => number.to_string(),
            InstanceName::Text(text) => text.to_string(),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Names {
    pub families: Vec<Family>,
    pub components: Vec<ComponentNames>,
    pub keys: Vec<Vec<String>>,
    pub cases: Vec<String>,
}

impl Names {
    pub fn add(&mut self, family: Family) -> FamilyId {
        self.families.push(family);
        FamilyId(self.families.len() as u32 - 1)
    }

    /// A constraint's name, or what stands for it where it has none.
    pub fn title(&self, origin: Origin) -> String {
        let family = self.family(origin);
        if family.name.is_empty() { self.written(origin, &format!("`{}`", family.text)) } else { self.of(origin) }
    }

    pub fn family(&self, origin: Origin) -> &Family {
        &self.families[origin.family.0 as usize]
    }

    /// `gen.control`, or `served`.
    pub fn of_family(&self, family: FamilyId) -> String {
        let family = &self.families[family.0 as usize];
        match family.owner {
            Some(owner) => format!("{}.{}", self.components[owner as usize].name, family.name),
            None => family.name.clone(),
        }
    }

    /// `outage[2].bus[14].vm at step 3`
    pub fn of(&self, origin: Origin) -> String {
        self.written(origin, &self.family(origin).name)
    }

    /// The same without the family's own name: `outage[2].bus[14] at step 3`.
    pub fn subject(&self, origin: Origin) -> String {
        self.written(origin, "")
    }

    /// The same with another name for the family.
    pub fn written(&self, origin: Origin, name: &str) -> String {
        let instance = self.family(origin).owner.map(|owner| self.components[owner as usize].written(origin.instance));
        let parts = [self.cases[origin.case as usize].as_str(), instance.as_deref().unwrap_or_default(), name];
        let mut text = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(".");
        if origin.keys > 0 {
            text += &format!("[{}]", self.keys[origin.keys as usize].join(", "));
        }
        if origin.step > 0 {
            text += &format!(" at step {}", origin.step);
        }
        text.trim_start().to_owned()
    }

    /// Its keys in a result, from the outermost: its case, its instance, and its own.
    pub fn path(&self, origin: Origin) -> Vec<String> {
        let case = (origin.case > 0).then(|| self.cases[origin.case as usize].clone());
        let instance = self.family(origin).owner.map(|owner| self.components[owner as usize].key(origin.instance));
        case.into_iter().chain(instance).chain(self.keys[origin.keys as usize].iter().cloned()).collect()
    }

    /// Where the instance that has it was declared, or else its own statement.
    pub fn place(&self, origin: Origin) -> Span {
        let family = self.family(origin);
        family.owner.map_or(family.span, |owner| self.components[owner as usize].instances[origin.instance as usize].1)
    }
}
