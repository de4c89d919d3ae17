//! The links whose loss leaves a template's groups as they are, so that a member need not find its groups again.

use rustc_hash::FxHashSet;

use crate::elaborate::Elaborator;
use crate::elaborate::value::Value;

pub struct SpareLinks {
    /// The slot of the partition into groups.
    pub partition: u32,
    /// The slots that tell whether each of them is in service. That holds for any one, and not for two.
    pub links: FxHashSet<u32>,
}

impl Elaborator<'_> {
    /// For each partition that the current world has made.
    pub(super) fn spare_links(&mut self) -> Vec<SpareLinks> {
        let program = self.program;
        let mut all = Vec::new();
        for group in program.components.iter().filter_map(|it| it.group.as_ref()) {
            let partition = self.store(group.field).lookup.map(|first| first + 1);
            let Some(partition) = partition.filter(|&slot| self.memo_slots[slot as usize].known_value().is_some())
            else {
                continue;
            };
            let Ok(bridges) = self.tracked(|this| this.bridges(group)).0 else { continue };
            let bridges: FxHashSet<Value> = self.pool.items(bridges.list()).iter().copied().collect();
            let mut links = FxHashSet::default();
            // A link that joins in several ways is no one vertex of the graph in which bridges are found.
            let joins_once = |id| group.links.iter().filter(|(own, _)| *own == id).count() == 1;
            for &(component, _) in group.links.iter().filter(|&&(id, _)| joins_once(id)) {
                let Some(first) = self.store(program.component(component).active).slots else { continue };
                let count = self.instance_count(component).unwrap_or(0) as u32;
                links.extend(
                    (0..count).filter(|&at| !bridges.contains(&Value::Instance(component, at))).map(|at| first + at),
                );
            }
            all.push(SpareLinks { partition, links });
        }
        all
    }
}
