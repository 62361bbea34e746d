//! What is in memory: a bounded cache of what is recorded, and all that is not.

use std::collections::btree_map::{BTreeMap, Entry};

use lru::LruCache;

use crate::store::Cost;
use crate::{Ino, Result};

/// So many items stay whatever they weigh: one call needs no more, and a huge directory in use
/// must not be read again for each call.
const ITEMS_MIN: usize = 16;

pub trait Cached {
    /// About the bytes of memory in use.
    fn weight(&self) -> usize;
    /// The most that recording it takes.
    fn cost(&self) -> Cost;
}

pub struct Cache<T> {
    /// Each with its weight.
    clean: LruCache<Ino, (Box<T>, usize)>,
    weight: usize,
    budget: usize,
    /// Each with its cost when last counted.
    dirty: BTreeMap<Ino, (Box<T>, Cost)>,
    cost: Cost,
    uncounted: Vec<Ino>,
}

impl<T: Cached> Cache<T> {
    pub fn new(budget: usize) -> Self {
        Self {
            clean: LruCache::unbounded(),
            weight: 0,
            budget,
            dirty: BTreeMap::new(),
            cost: Cost::default(),
            uncounted: Vec::new(),
        }
    }

    fn trim(&mut self) {
        while self.weight > self.budget && self.clean.len() > ITEMS_MIN {
            self.weight -= self.clean.pop_lru().map_or(0, |(_, (_, weight))| weight);
        }
    }

    /// The item, for reading or for changes that need no recording.
    pub fn get(&mut self, ino: Ino, load: impl FnOnce() -> Result<T>) -> Result<&mut T> {
        self.trim();
        if let Some((item, _)) = self.dirty.get_mut(&ino) {
            return Ok(item);
        }
        let loaded = self.clean.try_get_or_insert_mut(ino, || {
            let item = Box::new(load()?);
            let weight = item.weight();
            self.weight += weight;
            Ok((item, weight))
        });
        loaded.map(|(item, _)| &mut **item)
    }

    /// The item, which is then dirty.
    pub fn edit(&mut self, ino: Ino, load: impl FnOnce() -> Result<T>) -> Result<&mut T> {
        let (item, _) = match self.dirty.entry(ino) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let (item, weight) = match self.clean.pop(&ino) {
                    Some(clean) => clean,
                    None => (Box::new(load()?), 0),
                };
                self.weight -= weight;
                entry.insert((item, Cost::default()))
            }
        };
        if self.uncounted.last() != Some(&ino) {
            self.uncounted.push(ino);
        }
        Ok(item)
    }

    /// Adds a dirty item.
    pub fn insert(&mut self, ino: Ino, item: T) {
        self.remove(ino);
        self.dirty.insert(ino, (Box::new(item), Cost::default()));
        self.uncounted.push(ino);
    }

    pub fn remove(&mut self, ino: Ino) -> Option<Box<T>> {
        if let Some((item, cost)) = self.dirty.remove(&ino) {
            self.cost = self.cost - cost;
            return Some(item);
        }
        let (item, weight) = self.clean.pop(&ino)?;
        self.weight -= weight;
        Some(item)
    }

    /// Takes note that the item has been recorded.
    pub fn mark_clean(&mut self, ino: Ino) {
        if let Some(item) = self.remove(ino) {
            let weight = item.weight();
            self.weight += weight;
            self.clean.put(ino, (item, weight));
            self.trim();
        }
    }

    pub fn dirty(&self) -> Vec<Ino> {
        self.dirty.keys().copied().collect()
    }

    pub fn get_dirty(&mut self, ino: Ino) -> Option<&mut T> {
        self.dirty.get_mut(&ino).map(|(item, _)| &mut **item)
    }

    /// The cost of all dirty items.
    pub fn cost(&mut self) -> Cost {
        for ino in self.uncounted.drain(..) {
            if let Some((item, counted)) = self.dirty.get_mut(&ino) {
                let cost = item.cost();
                self.cost = self.cost - std::mem::replace(counted, cost) + cost;
            }
        }
        self.cost
    }
}
