//! A decision tree from the features of a run to a multiplier.

use serde::{Deserialize, Serialize};

use super::feature::{Feature, View, phase_after};
use super::groups::Groups;
use super::process::Role;

/// Its root is the first node.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Tree(Vec<Node>);

/// Weighing a run walks the trees of all components, so a node is kept to 16 bytes.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Node {
    /// A leaf's multiplier, or a split's threshold.
    value: f64,
    /// That of a split's [`Feature`].
    key: u32,
    /// The next node serves below the threshold, and the one this far on serves from there. 0 in a leaf.
    above: u16,
    /// Whether the feature grows while a process waits, and while one draws.
    grows: [bool; 2],
}

impl Tree {
    pub fn flat(multiplier: f64) -> Self {
        Self(vec![Node { value: multiplier, key: 0, above: 0, grows: [false; 2] }])
    }

    /// `below` must have fewer than 65,535 nodes.
    pub fn split(feature: Feature, threshold: f64, below: Self, above: Self) -> Self {
        let root = Node {
            value: threshold,
            key: feature.key() as u32,
            above: u16::try_from(1 + below.0.len()).expect("a tree of limited depth"),
            grows: [Role::Arrival, Role::Draw].map(|role| feature.grows(role)),
        };
        Self([vec![root], below.0, above.0].concat())
    }

    pub fn map_leaves(&mut self, map: impl Fn(f64) -> f64) {
        let leaves = self.0.iter_mut().filter(|node| node.above == 0);
        leaves.for_each(|leaf| leaf.value = map(leaf.value));
    }

    /// Its value just after `offset`. It holds up to the offset that comes with it.
    #[inline(always)]
    pub(super) fn read(
        &self,
        view: &mut View,
        groups: &Groups,
        role: Role,
        offset: f64,
    ) -> (f64, f64) {
        let (mut at, mut until, kind) = (0, f64::INFINITY, usize::from(role == Role::Draw));
        loop {
            let node = &self.0[at];
            if node.above == 0 {
                return (node.value, until);
            }
            let (key, grows) = (node.key as usize, node.grows[kind]);
            let (mut value, passed) =
                (view.read(key, &groups.classes), if grows { offset } else { 0.0 });
            if key == Feature::Phase.key() {
                let next_point;
                (value, next_point) = phase_after(value, passed);
                until = if grows { until.min(next_point) } else { until };
            }
            let room = node.value - value;
            let is_below = room > passed;
            until = if is_below & grows & (room < until) { room } else { until };
            at += if is_below { 1 } else { usize::from(node.above) };
        }
    }
}
