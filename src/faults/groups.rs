//! Which processes share one multiplier, so that a proposal's size need not grow with the faults.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::laws::Laws;
use super::process::{Process, Role};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Groups {
    /// For each process, its group.
    pub of: Vec<usize>,
    /// For each group, its first process.
    pub first: Vec<usize>,
    /// Sets of faults that play the same part, so that a proposal reads only their sums.
    pub classes: Vec<Vec<usize>>,
}

impl Groups {
    /// Like processes of the faults of each class form a group, and so do those of `bystanders`.
    pub fn new(laws: &Laws, classes: Vec<Vec<usize>>, bystanders: &[usize]) -> Self {
        let mut pools = vec![None; laws.faults.len()];
        for (pool, faults) in
            [bystanders].into_iter().chain(classes.iter().map(Vec::as_slice)).enumerate()
        {
            faults.iter().for_each(|&fault| pools[fault] = Some(pool));
        }
        let (mut first, mut pooled) = (Vec::new(), HashMap::new());
        let group = |(index, process): (usize, &Process)| {
            let mut new = || {
                first.push(index);
                first.len() - 1
            };
            let Some((pool, fault)) = process.fault.and_then(|fault| Some((pools[fault]?, fault)))
            else {
                return new();
            };
            let draw = (process.role == Role::Draw)
                .then(|| laws.faults[fault].draws().position(|own| own == index));
            *pooled.entry((pool, process.role, process.is_initial(), draw)).or_insert_with(new)
        };
        let of = laws.processes.iter().enumerate().map(group).collect();
        Self { of, first, classes }
    }

    /// Whether any processes share a group.
    pub fn has_pools(&self) -> bool {
        self.first.len() < self.of.len()
    }
}
