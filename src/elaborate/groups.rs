//! Groups: the sets of instances that links in service join.

use petgraph::unionfind::UnionFind;

use super::Elaborator;
use super::value::Value;
use crate::check::program::{ComponentId, DeclId, DeclKind, Group};
use crate::diagnostic::Fallible;

impl Elaborator<'_> {
    /// The group of a member. A group has the position of its first member.
    pub(super) fn group_of(&mut self, field: DeclId, id: ComponentId, member: Value) -> Fallible<Value> {
        let Some(group) = &self.program.component(id).group else { return Ok(Value::Nothing) };
        let slot = self.lookup_slot(field, 1)?;
        let groups = self.memo(slot, field, |this| {
            let labels = this.joined(group, Value::Nothing)?.into_labeling();
            let mut leaders = vec![None; labels.len()];
            let leader =
                |(label, member): (u32, u32)| Value::Instance(id, *leaders[label as usize].get_or_insert(member));
            Ok(Value::List(this.pool.add(labels.into_iter().zip(0..).map(leader))))
        })?;
        Ok(self.pool.item(groups.list(), member.id() as usize))
    }

    /// Whether some group would be disconnected without a link. Links with a computed end do not count.
    pub(super) fn splits(&mut self, link: Value) -> Fallible<bool> {
        let Value::Instance(component, _) = link else { return Ok(false) };
        for group in self.program.components.iter().filter_map(|it| it.group.as_ref()) {
            for (_, ends) in group.links.iter().filter(|it| it.0 == component) {
                if ends.iter().any(|&end| matches!(self.program.decl(end).kind, DeclKind::Let(..))) {
                    continue;
                }
                let mut rest = self.joined(group, link)?;
                if self.join(&mut rest, link, ends)? {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    fn joined(&mut self, group: &Group, without: Value) -> Fallible<UnionFind<u32>> {
        let mut joined = UnionFind::new(self.instance_count(group.of)?);
        for (component, ends) in &group.links {
            let links = self.possible_instances(*component)?.into_iter().map(|link| Value::Instance(*component, link));
            for link in links.filter(|&link| link != without) {
                self.join(&mut joined, link, ends)?;
            }
        }
        Ok(joined)
    }

    /// Returns whether the link joins any that were separate.
    fn join(&mut self, joined: &mut UnionFind<u32>, link: Value, ends: &[DeclId]) -> Fallible<bool> {
        let mut is_new = false;
        for pair in ends.windows(2) {
            if self.is_active(link)? {
                is_new |= joined.union(self.read_plain(pair[0], link)?.id(), self.read_plain(pair[1], link)?.id());
            }
        }
        Ok(is_new)
    }
}
