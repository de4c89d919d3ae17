//! The values that a program computes with, and the pool that holds the items of lists.

use std::hash::{BuildHasher, Hash, Hasher};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::check::program::{ComponentId, WordId};
use crate::ir;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Number(f64),
    /// A number that is not known before the solve.
    Symbol(ir::Expr),
    Instance(ComponentId, u32),
    Label(WordId),
    Text(WordId),
    /// A list or a set.
    List(List),
    /// A position in one of the elaborator's own tables.
    Id(u32),
    Nothing,
}

// No NaN is ever made: the operation that would make one is an error.
impl Eq for Value {}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match *self {
            // Adding zero turns -0 into 0. The rotation brings a small integer's bits to where the hasher mixes.
            Value::Number(number) => (number + 0.0).to_bits().rotate_left(32).hash(state),
            Value::Instance(_, id) | Value::Id(id) | Value::Label(WordId(id)) | Value::Text(WordId(id)) => {
                id.hash(state)
            }
            Value::Symbol(expr) => expr.hash(state),
            Value::List(list) => list.start.hash(state),
            Value::Nothing => {}
        }
    }
}

impl Value {
    pub const ZERO: Value = Value::Number(0.0);

    pub fn flag(value: bool) -> Value {
        Value::Number(f64::from(value))
    }

    /// The checker has made sure that it is a list; anything else counts as an empty one.
    pub fn list(self) -> List {
        if let Value::List(list) = self { list } else { List::EMPTY }
    }

    /// The position of an instance among those of its component, or of an id in its table.
    pub fn id(self) -> u32 {
        if let Value::Instance(_, id) | Value::Id(id) = self { id } else { 0 }
    }
}

pub type Keys = SmallVec<[Value; 2]>;

/// A run of items in the [`Pool`], perhaps with a run of keys for them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct List {
    start: u32,
    len: u32,
    keys: u32,
}

impl List {
    const NO_KEYS: u32 = u32::MAX;
    /// In place of keys, the mark of what `range` gives.
    const RANGE: u32 = u32::MAX - 1;
    pub const EMPTY: List = List { start: 0, len: 0, keys: List::NO_KEYS };

    pub fn len(self) -> usize {
        self.len as usize
    }

    /// Lists made later start later.
    pub fn start(self) -> u32 {
        self.start
    }

    pub fn keys(self) -> Option<List> {
        (self.keys < List::RANGE).then_some(List { start: self.keys, len: self.len, keys: List::NO_KEYS })
    }

    pub fn with_keys(self, keys: Option<List>) -> List {
        List { keys: keys.map_or(List::NO_KEYS, |keys| keys.start), ..self }
    }

    pub fn marked_as_range(self) -> List {
        List { keys: List::RANGE, ..self }
    }

    pub fn is_range(self) -> bool {
        self.keys == List::RANGE
    }

    pub fn part(self, range: std::ops::Range<usize>) -> List {
        List { start: self.start + range.start as u32, len: range.len() as u32, keys: List::NO_KEYS }
    }
}

#[derive(Clone, Default)]
pub struct Pool {
    items: Vec<Value>,
    /// Where each item stands, for the long lists that have been searched.
    positions: FxHashMap<(u32, u32), FxHashMap<Value, u32>>,
    /// The lists that `intern` has made, by the hash of their items.
    interned: FxHashMap<u64, List>,
}

impl Pool {
    pub fn len(&self) -> usize {
        self.items.len()
    }

    pub fn add(&mut self, items: impl IntoIterator<Item = Value>) -> List {
        let start = self.items.len();
        self.items.extend(items);
        List { start: start as u32, len: (self.items.len() - start) as u32, keys: List::NO_KEYS }
    }

    /// Gives the same list for the same items, so that it is kept once and compares as equal.
    pub fn intern(&mut self, items: Vec<Value>) -> List {
        let hash = rustc_hash::FxBuildHasher.hash_one(&items);
        match self.interned.get(&hash) {
            Some(&known)
                if self.items.get(known.start as usize..).is_some_and(|rest| rest.starts_with(&items))
                    && known.len() == items.len() =>
            {
                known
            }
            _ => {
                let list = self.add(items);
                self.interned.insert(hash, list);
                list
            }
        }
    }

    /// Forgets the items from this position on, to which nothing may refer any more.
    pub fn truncate(&mut self, len: usize) {
        if len < self.items.len() {
            self.items.truncate(len);
            self.positions.retain(|&(start, _), _| (start as usize) < len);
        }
    }

    /// Whether two values are the same, or are lists of the same keys and items.
    pub fn are_equal(&self, a: Value, b: Value) -> bool {
        let (Value::List(a), Value::List(b)) = (a, b) else { return a == b };
        a.len == b.len
            && a.is_range() == b.is_range()
            && a.keys().map(|keys| self.items(keys)) == b.keys().map(|keys| self.items(keys))
            && self.items(a).iter().zip(self.items(b)).all(|(&a, &b)| a == b || self.are_equal(a, b))
    }

    pub fn holds_symbol(&self, value: Value) -> bool {
        match value {
            Value::List(list) => self.items(list).iter().any(|&item| self.holds_symbol(item)),
            _ => matches!(value, Value::Symbol(_)),
        }
    }

    pub fn add_keyed(&mut self, entries: &[(Value, Value)]) -> List {
        let keys = self.add(entries.iter().map(|entry| entry.0));
        self.add(entries.iter().map(|entry| entry.1)).with_keys(Some(keys))
    }

    pub fn items(&self, list: List) -> &[Value] {
        &self.items[list.start as usize..][..list.len()]
    }

    pub fn item(&self, list: List, position: usize) -> Value {
        self.items(list)[position]
    }

    /// How many lists are nested at the start of a value.
    pub fn depth(&self, value: Value) -> usize {
        let Value::List(list) = value else { return 0 };
        1 + self.items(list).first().map_or(0, |&first| self.depth(first))
    }

    /// How many items there are at all levels of a value. It counts no further than it takes to pass `most`.
    pub fn extent(&self, value: Value, most: usize) -> usize {
        let items = self.items(value.list());
        let mut count = items.len();
        for &item in items.iter().take_while(|item| matches!(item, Value::List(_))) {
            let Some(left) = most.checked_sub(count) else { break };
            count += self.extent(item, left);
        }
        count
    }

    /// Appends the innermost items of a value.
    pub fn flatten(&self, value: Value, leaves: &mut Vec<Value>) {
        match value {
            Value::List(list) => {
                for &item in self.items(list) {
                    self.flatten(item, leaves);
                }
            }
            Value::Nothing => {}
            _ => leaves.push(value),
        }
    }

    pub fn position(&mut self, list: List, wanted: Value) -> Option<usize> {
        const SHORT: usize = 8;
        let items = &self.items[list.start as usize..][..list.len()];
        // In a range, or in all of a component's instances, the distance from the first is the position.
        let guess = match (*items.first()?, wanted) {
            (Value::Number(first), Value::Number(number)) => (number - first) as usize,
            (first, wanted) => wanted.id().wrapping_sub(first.id()) as usize,
        };
        if items.get(guess) == Some(&wanted) {
            return Some(guess);
        }
        if items.len() <= SHORT {
            return items.iter().position(|&item| item == wanted);
        }
        let positions =
            self.positions.entry((list.start, list.len)).or_insert_with(|| items.iter().copied().zip(0..).collect());
        positions.get(&wanted).map(|&position| position as usize)
    }
}
