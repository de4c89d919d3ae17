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
            Ok(Value::List(this.pool.intern(labels.into_iter().zip(0..).map(leader).collect())))
        })?;
        Ok(self.pool.item(groups.list(), member.id() as usize))
    }

    /// Whether some group would be disconnected without a link. Links with a computed end do not count.
    pub(super) fn splits(&mut self, link: Value) -> Fallible<bool> {
        let Value::Instance(component, _) = link else { return Ok(false) };
        let program = self.program;
        let is_computed = |end: &DeclId| matches!(program.decl(*end).kind, DeclKind::Let(..));
        for (owner, group) in program.components.iter().filter_map(|it| Some((it, it.group.as_ref()?))) {
            let ways = || group.links.iter().filter(|it| it.0 == component);
            for (_, ends) in ways().filter(|it| !it.1.iter().any(is_computed)) {
                let splits = if ways().count() == 1 {
                    let slot = self.lookup_slot(owner.active, 1)?;
                    let bridges = self.memo(slot, group.field, |this| this.bridges(group))?;
                    self.pool.position(bridges.list(), link).is_some()
                } else {
                    // A link that joins in several ways is no one vertex of a graph.
                    let mut rest = self.joined(group, link)?;
                    self.join(&mut rest, link, ends)?
                };
                if splits {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// The links without which a group falls apart. As one may have many ends, each is a vertex, as the members are.
    pub(super) fn bridges(&mut self, group: &Group) -> Fallible<Value> {
        let members = self.instance_count(group.of)?;
        let mut neighbours = vec![Vec::new(); members];
        let mut links = Vec::new();
        for (component, ends) in &group.links {
            for link in self.possible_instances(*component)?.into_iter().map(|link| Value::Instance(*component, link)) {
                if self.is_active(link)? {
                    let ends = ends.iter().map(|&end| Ok(self.read_plain(end, link)?.id()));
                    let ends = ends.collect::<Fallible<Vec<u32>>>()?;
                    for &end in &ends {
                        neighbours[end as usize].push((members + links.len()) as u32);
                    }
                    neighbours.push(ends);
                    links.push(link);
                }
            }
        }
        let is_cut = cut_vertices(&neighbours);
        let bridges = links.into_iter().zip(&is_cut[members..]).filter(|(_, is_cut)| **is_cut).map(|(link, _)| link);
        Ok(Value::List(self.pool.add(bridges)))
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

/// For each vertex, whether its neighbours are disconnected without it, by Hopcroft and Tarjan's depth-first search.
fn cut_vertices(neighbours: &[Vec<u32>]) -> Vec<bool> {
    const UNSEEN: usize = usize::MAX;
    let mut depth = vec![UNSEEN; neighbours.len()];
    // The least depth that one edge leads to, from a vertex or from those below it.
    let mut low = vec![0; neighbours.len()];
    // How many parts each vertex's neighbours fall into without it.
    let mut parts = vec![0; neighbours.len()];
    let mut path = Vec::new();
    for root in 0..neighbours.len() {
        if depth[root] == UNSEEN {
            depth[root] = 0;
            path.push((root, neighbours[root].iter()));
        }
        while let Some((vertex, rest)) = path.last_mut() {
            let vertex = *vertex;
            match rest.next().map(|&next| next as usize) {
                Some(next) if depth[next] == UNSEEN => {
                    (depth[next], low[next], parts[next]) = (path.len(), path.len(), 1);
                    path.push((next, neighbours[next].iter()));
                }
                Some(next) => low[vertex] = low[vertex].min(depth[next]),
                None => {
                    path.pop();
                    if let Some(&(parent, _)) = path.last() {
                        parts[parent] += usize::from(low[vertex] >= depth[parent]);
                        low[parent] = low[parent].min(low[vertex]);
                    }
                }
            }
        }
    }
    parts.into_iter().map(|parts| parts > 1).collect()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn cut_vertices_are_those_whose_removal_parts_their_neighbours() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..300 {
            let count = random.random_range(1..12u32);
            let edges: Vec<[u32; 2]> =
                (0..random.random_range(0..16)).map(|_| [(); 2].map(|()| random.random_range(0..count))).collect();
            let mut neighbours = vec![Vec::new(); count as usize];
            for &[a, b] in edges.iter().filter(|[a, b]| a != b) {
                neighbours[a as usize].push(b);
                neighbours[b as usize].push(a);
            }
            for (vertex, is_cut) in (0..).zip(cut_vertices(&neighbours)) {
                let mut rest = UnionFind::new(count as usize);
                for &[a, b] in edges.iter().filter(|edge| !edge.contains(&vertex)) {
                    rest.union(a, b);
                }
                let are_parted = neighbours[vertex as usize].windows(2).any(|pair| !rest.equiv(pair[0], pair[1]));
                assert_eq!(is_cut, are_parted, "{vertex} in {edges:?}");
            }
        }
    }
}
