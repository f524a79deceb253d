//! A growing set of points, which also foresees when its shape will next change.

use std::collections::VecDeque;

use crate::clock::Point;

/// The points from `from` to `to`, both included.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub from: Point,
    pub to: Point,
}

/// Points that have become known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct NewSpan {
    pub from: Point,
    pub to: Point,
    /// While no atom changes, `to` moves on by one with each point observed.
    pub growing: bool,
}

/// The number of points after which growth alone next brings about something new.
#[derive(Clone, Copy, Debug)]
pub(super) struct Calm(pub Point);

impl Calm {
    pub fn ends_after(&mut self, points: Point) {
        assert!(points > 0);
        self.0 = self.0.min(points);
    }
}

#[derive(Debug, Default)]
pub(super) struct Spans {
    /// In order, with a gap between any two.
    spans: VecDeque<Span>,
    /// What the last [`absorb`](Self::absorb) added, and the end of each span that is growing.
    pub fresh: Vec<NewSpan>,
    growing_ends: Vec<Point>,
}

impl Clone for Spans {
    fn clone(&self) -> Self {
        Self { spans: self.spans.clone(), ..Self::default() }
    }

    /// The other fields have no meaning between two updates.
    fn clone_from(&mut self, source: &Self) {
        self.spans.clone_from(&source.spans);
    }
}

impl Spans {
    pub fn clear(&mut self) {
        self.spans.clear();
    }

    /// Adds what lies inside `needed` of `pieces`.
    pub fn absorb(&mut self, pieces: &[NewSpan], needed: Span, calm: &mut Calm) {
        self.fresh.clear();
        self.growing_ends.clear();
        for piece in pieces {
            let (from, to) = (piece.from.max(needed.from), piece.to.min(needed.to));
            if from <= to {
                self.insert(from, to);
            } else if piece.growing && piece.to < needed.from {
                calm.ends_after(needed.from - piece.to);
            }
        }
        let is_front =
            |piece: &&NewSpan| piece.growing && (needed.from..needed.to).contains(&piece.to);
        let fronts = pieces.iter().filter(is_front).map(|piece| piece.to);
        for front in fronts.clone() {
            let index = self.index(front);
            if self.spans[index].to != front || self.growing_ends.contains(&front) {
                continue;
            }
            self.growing_ends.push(front);
            match self.fresh.iter_mut().rfind(|piece| piece.to == front) {
                Some(piece) => piece.growing = true,
                None => self.fresh.push(NewSpan { from: front, to: front, growing: true }),
            }
            if let Some(next) = self.spans.get(index + 1) {
                calm.ends_after(next.from - 1 - front);
            }
        }
        // A front inside a span comes out at its end, unless that end moves on as well.
        for front in fronts {
            let span = self.spans[self.index(front)];
            if !self.is_growing(span) {
                calm.ends_after(span.to - front);
            }
        }
    }

    fn insert(&mut self, from: Point, to: Point) {
        let first = self.index(from - 1);
        let mut merged = Span { from, to };
        let mut new = NewSpan { from, to, growing: false };
        let mut end = first;
        while let Some(span) = self.spans.get(end).filter(|span| span.from <= to + 1) {
            if span.from <= from {
                (merged.from, new.from) = (span.from, span.to + 1);
            }
            if span.to >= to {
                (merged.to, new.to) = (span.to, span.from - 1);
            }
            end += 1;
        }
        if end == first {
            self.spans.insert(first, merged);
        } else {
            self.spans[first] = merged;
            if end > first + 1 {
                self.spans.drain(first + 1..end);
            }
        }
        if new.from <= new.to {
            self.fresh.push(new);
        }
    }

    /// The index of the first span that does not end before `point`.
    fn index(&self, point: Point) -> usize {
        self.spans.partition_point(|span| span.to < point)
    }

    /// The spans that do not end before `point`.
    pub fn onward(&self, point: Point) -> impl Iterator<Item = Span> {
        self.spans.range(self.index(point)..).copied()
    }

    pub fn around(&self, point: Point) -> Option<Span> {
        self.spans.get(self.index(point)).copied().filter(|span| span.from <= point)
    }

    /// The earliest point from which all points before `point` are in the set.
    pub fn unbroken_before(&self, point: Point) -> Point {
        self.around(point - 1).map_or(point, |span| span.from)
    }

    /// Where the first span begins that begins after `point`.
    pub fn start_after(&self, point: Point) -> Option<Point> {
        self.onward(point).map(|span| span.from).find(|from| *from > point)
    }

    pub fn is_growing(&self, span: Span) -> bool {
        self.growing_ends.contains(&span.to)
    }

    /// Drops the spans that cannot touch a piece that begins at `point` or later.
    pub fn forget_before(&mut self, point: Point) {
        while self.spans.front().is_some_and(|span| span.to < point - 1) {
            self.spans.pop_front();
        }
    }

    #[cfg(test)]
    pub fn len(&self) -> usize {
        self.spans.len()
    }
}
