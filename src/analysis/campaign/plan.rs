//! Which sets of faults a campaign runs, and at which onsets, within its budget.

use itertools::Itertools;
use serde::Serialize;

use super::lines::{FaultSet, Line, Occurrences, cells};
use crate::analysis::injection::{
    Injector, is_always_on, is_conditional, is_initial_only, is_noisy, mean_duration,
};
use crate::analysis::onsets::{Onset, OnsetGrid, evenly};
use crate::diagnostic::Diagnostic;
use crate::faults::{Effect, Fault, Overlap, Recovery};
use crate::quantity::Seconds;
use crate::sim::Setting;
use crate::study::Design;

const USUAL_ONSETS: usize = 20;
const USUAL_REPEATS: usize = 5;

/// Unless onsets are asked for, an order with many sets gets fewer, to stay near this many runs.
const USUAL_RUNS: f64 = 500_000.0;

/// `--onsets all` gives way above order 1 where it would take more steps, unless the gate needs it.
const MAX_OPTIONAL_STEPS: f64 = 2e9;

/// In place of all onsets of a single fault, where there are too many.
const MANY_ONSETS: usize = 1000;

/// The gaps on either side of an anchor grow by this factor, or by more where they would be too many.
const GAP_RATIO: f64 = 4.0;
const MAX_GAPS: f64 = 6.0;

/// What is asked of a campaign.
#[derive(Clone, Debug, Serialize)]
pub struct CampaignOptions {
    pub order: usize,
    pub onsets: Option<OnsetChoice>,
    pub repeats: Option<usize>,
    /// No names at all select every fault.
    pub faults: Vec<String>,
    pub unprotected: Option<String>,
}

#[derive(Clone, Debug, Serialize)]
pub enum OnsetChoice {
    Count(usize),
    All,
    Times(Vec<Seconds>),
}

/// How the sets of one order are run.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Density {
    /// This many onsets, evenly spread; above order 1, each with a ladder of gaps.
    Spread(usize),
    /// Every combination of these onsets.
    Listed(Vec<Onset>),
    /// Every combination of all onsets.
    All,
}

pub struct Plan<'d> {
    pub design: &'d Design,
    pub injector: Injector,
    /// The faults that are injected, and the channels that are down in every run.
    pub candidates: Vec<usize>,
    pub always_on: Vec<usize>,
    /// From order 1 up, as far as the budget reaches, each with about how many runs it takes.
    pub orders: Vec<(Density, u64)>,
    /// Whether the budget allows all that was asked for.
    pub is_whole: bool,
    repeats: Option<usize>,
    /// Whether a number or a list of onsets was asked for.
    has_own_onsets: bool,
    /// Whether chance has a part in the golden run.
    pub has_random_background: bool,
}

impl<'d> Plan<'d> {
    /// Orders below `min_order` get all onsets.
    pub fn new(
        design: &'d Design,
        property: usize,
        options: &CampaignOptions,
        min_order: usize,
    ) -> Result<Self, Diagnostic> {
        let model = &design.model;
        let is_named = |name| options.faults.is_empty() || options.faults.contains(name);
        let (on, off): (Vec<_>, Vec<_>) =
            (0..model.faults.len()).partition(|&fault| is_always_on(&model.faults[fault]));
        let channels = |fault: usize| vec![fault; model.faults[fault].count as usize];
        let mut plan = Self {
            design,
            injector: Injector::new(design, property),
            candidates: off.into_iter().filter(|&own| is_named(&model.faults[own].name)).collect(),
            always_on: on.iter().copied().flat_map(channels).collect(),
            orders: Vec::new(),
            is_whole: true,
            repeats: options.repeats,
            has_own_onsets: !matches!(options.onsets, None | Some(OnsetChoice::All)),
            has_random_background: !model.random.is_empty()
                || model.parameters().any(|own| !matches!(own.setting, Setting::Fixed(_))),
        };
        plan.has_random_background = plan.is_random(&on);
        let asked = plan.asked(options.onsets.as_ref())?;
        let mut left = design.analysis.max_runs.saturating_sub(plan.golden_runs() as u64) as f64;
        for order in 1..=options.order.max(min_order.saturating_sub(1)) {
            let wanted = plan.wanted(order, asked.clone(), order < min_order, left);
            let fitting = plan.thinner(order, wanted.clone(), left);
            plan.is_whole &= fitting == Some(wanted);
            let Some(density) = fitting else { break };
            let runs = plan.runs(order, &density);
            left -= runs;
            plan.orders.push((density, runs as u64));
        }
        Ok(plan)
    }

    pub fn grid(&self) -> &OnsetGrid {
        &self.injector.grid
    }

    pub fn fault(&self, index: usize) -> &'d Fault {
        &self.design.model.faults[index]
    }

    pub fn golden_runs(&self) -> usize {
        if self.has_random_background { self.repeats.unwrap_or(USUAL_REPEATS) } else { 1 }
    }

    pub fn total_runs(&self) -> u64 {
        self.golden_runs() as u64 + self.orders.iter().map(|order| order.1).sum::<u64>()
    }

    /// Equal for two plans whose runs are the same.
    pub fn key(&self) -> Vec<u8> {
        let starts = self.candidates.iter().map(|&own| self.is_down_at_start(own, 0)).collect_vec();
        let ranges = self.candidates.iter().map(|&own| self.range(own)).collect_vec();
        let analysis = &self.design.analysis;
        let own = (&self.candidates, &self.always_on, &self.orders, starts, ranges);
        let terms = (analysis.seed, analysis.max_runs, analysis.on_error as u8);
        postcard::to_extend(&(own, terms), self.injector.key()).expect("a vector takes any bytes")
    }

    fn asked(&self, choice: Option<&OnsetChoice>) -> Result<Option<Density>, Diagnostic> {
        let grid = self.grid();
        let onset = |&time: &Seconds| {
            Some(grid.onset_from(time)).filter(|&onset| onset <= grid.last).ok_or_else(|| {
                let end = grid.time(grid.last);
                Diagnostic::new(format!("the onset {time} comes after the last one, at {end}"))
                    .help("faults arrive within `life.mission`, or else the formula's horizon")
            })
        };
        Ok(match choice {
            None => None,
            Some(OnsetChoice::All) => Some(Density::All),
            Some(&OnsetChoice::Count(count)) => Some(Density::Spread(count)),
            Some(OnsetChoice::Times(times)) => {
                let onsets: Vec<_> = times.iter().map(onset).try_collect()?;
                Some(Density::Listed(onsets.into_iter().sorted().dedup().collect()))
            }
        })
    }

    fn wanted(&self, order: usize, asked: Option<Density>, is_gated: bool, left: f64) -> Density {
        if is_gated || asked == Some(Density::All) {
            let runs = self.runs(order, &Density::All);
            let is_long = order > 1 && runs * self.injector.last as f64 > MAX_OPTIONAL_STEPS;
            if self.grid().is_stepped() && runs <= left && (is_gated || !is_long) {
                return Density::All;
            } else if order == 1 {
                return Density::Spread(MANY_ONSETS);
            }
        }
        asked.filter(|asked| *asked != Density::All).unwrap_or_else(|| {
            let fits = |&count: &usize| self.runs(order, &Density::Spread(count)) <= USUAL_RUNS;
            Density::Spread((2..=USUAL_ONSETS).rev().find(fits).unwrap_or(2))
        })
    }

    /// The densest that fits in `left` runs. At the least, each set comes once, early on.
    fn thinner(&self, order: usize, wanted: Density, left: f64) -> Option<Density> {
        let count = if let Density::Spread(count) = wanted { count } else { USUAL_ONSETS };
        let fewer = std::iter::successors(Some(count), |count| Some(count * 3 / 4));
        let fewer = fewer.take_while(|&count| count >= 2).map(Density::Spread);
        let mut choices = [wanted].into_iter().chain(fewer).chain([Density::Listed(vec![0])]);
        choices.find(|density| self.runs(order, density) <= left)
    }

    /// At least as many runs as the lines of this order begin with.
    pub fn runs(&self, order: usize, density: &Density) -> f64 {
        let grid = self.grid();
        let onsets = (grid.last + 1) as f64;
        let of_set = match (density, order) {
            (Density::Spread(count), 1) => onsets.min(*count as f64),
            (Density::Spread(count), _) => {
                let has_ends = self.candidates.iter().any(|&own| self.length(own).is_some());
                let gaps = 2.0 * self.gap_ladder().0 + if has_ends { 11.0 } else { 7.0 };
                onsets.min(*count as f64) * onsets.min(gaps) * if order > 2 { 3.0 } else { 1.0 }
            }
            (Density::Listed(listed), _) => (listed.len() as f64).powi(order as i32),
            (Density::All, _) => onsets.powi(order as i32),
        };
        let phases = |fault| {
            let has_both = order == 1 || !matches!(density, Density::Spread(_));
            if has_both && grid.excess(self.fault(fault)).is_some() { 2.0 } else { 1.0 }
        };
        let (all, fixed) = (
            self.count_sets(order, phases),
            self.count_sets(order, |own| if self.is_random(&[own]) { 0.0 } else { phases(own) }),
        );
        of_set * (fixed + (all - fixed) * self.repeats(density) as f64)
    }

    fn repeats(&self, density: &Density) -> usize {
        self.repeats.unwrap_or(if *density == Density::All { 1 } else { USUAL_REPEATS })
    }

    /// The sum over the sets of this order of the product of their faults' weights.
    fn count_sets(&self, order: usize, weight: impl Fn(usize) -> f64) -> f64 {
        let mut sums = vec![0.0; order + 1];
        sums[0] = 1.0;
        for &fault in &self.candidates {
            for size in (1..=order).rev() {
                let times = 1..=size.min(self.max_occurrences(fault));
                let with = |times: usize| sums[size - times] * weight(fault).powi(times as i32);
                sums[size] += times.map(with).sum::<f64>();
            }
        }
        sums[order]
    }

    /// A fault that ends can come again.
    pub fn max_occurrences(&self, index: usize) -> usize {
        let fault = self.fault(index);
        let is_once = matches!(fault.recovery, Recovery::Never) || is_initial_only(fault);
        if is_once { fault.count as usize } else { usize::MAX }
    }

    /// The sets with one fault more than `smaller`, whose last fault is no earlier in the study.
    pub fn extensions(&self, smaller: &[usize]) -> impl Iterator<Item = Occurrences> {
        let has_room = |&&fault: &&usize| {
            smaller.last().is_none_or(|&last| last <= fault)
                && smaller.iter().filter(|&&own| own == fault).count() < self.max_occurrences(fault)
        };
        let extended = |&fault: &usize| smaller.iter().copied().chain([fault]).collect();
        self.candidates.iter().filter(has_room).map(extended)
    }

    /// The first and the last onset of a fault. A condition is first known after the first point.
    pub fn range(&self, index: usize) -> (Onset, Onset) {
        match self.fault(index) {
            fault if is_initial_only(fault) => (0, 0),
            fault if is_conditional(fault) && fault.probability.0 == 0.0 => {
                (self.grid().last.min(1), self.grid().last)
            }
            _ => (0, self.grid().last),
        }
    }

    /// Whether this onset stands for the fault's `probability`, and so lies before the warm-up.
    pub fn is_down_at_start(&self, fault: usize, onset: Onset) -> bool {
        onset == 0 && self.fault(fault).probability.0 > 0.0
    }

    fn is_random(&self, faults: &[usize]) -> bool {
        let mut all = faults.iter().flat_map(|&fault| self.injector.with_members(fault));
        self.has_random_background
            || all.any(|own| is_noisy(self.fault(own)) || !self.fault(own).sizes.is_empty())
    }

    /// Why runs at all onsets would not be all the runs of these faults, if so.
    pub fn continuum(&self, faults: &[usize]) -> Option<String> {
        if !self.grid().is_stepped() {
            return Some(
                "in continuous time a fault has no end of onsets; give the study a `step`".into(),
            );
        } else if self.has_random_background {
            return Some("the runs differ by chance, even with no fault".into());
        }
        faults.iter().find_map(|&index| {
            let fault = self.fault(index);
            let drifts = |own| matches!(self.fault(own).effect, Some(Effect::Drift(_)));
            let queues = matches!(fault.recovery, Recovery::After { overlap: Overlap::Queue, .. });
            let is_tied = is_conditional(fault) || (queues && self.grid().excess(fault).is_some());
            let why = if self.is_random(&[index]) {
                "chance has a part in what it does, or in how long it lasts"
            } else if self.injector.with_members(index).any(drifts) || (is_tied && faults.len() > 1)
            {
                "what it does depends on when it comes within a step"
            } else {
                return None;
            };
            Some(format!("`{}` has no end of distinct runs: {why}", fault.name))
        })
    }

    /// The usual lines for a set whose order has had fewer for the sake of time.
    pub fn usual_lines(&self, set: &FaultSet) -> Vec<(Line, Vec<Onset>)> {
        match self.orders[set.faults.len() - 1].0 {
            Density::Spread(..USUAL_ONSETS) if set.faults.len() > 1 && !self.has_own_onsets => {
                self.ladders(&set.faults, USUAL_ONSETS, 1)
            }
            _ => Vec::new(),
        }
    }

    /// The set's lines, each with the onsets of its last fault. None of them has been run.
    pub fn lay_out(&self, faults: Occurrences) -> (FaultSet, Vec<Vec<Onset>>) {
        let density = &self.orders[faults.len() - 1].0;
        let is_random = self.is_random(&faults);
        let lines = match density {
            Density::Spread(count) if faults.len() > 1 => {
                let repeats = if is_random { self.repeats(density) } else { 1 };
                self.ladders(&faults, *count, repeats)
            }
            _ if is_random => vec![self.product(&faults, density); self.repeats(density)].concat(),
            _ => self.product(&faults, density),
        };
        let is_all = match density {
            Density::Spread(count) => faults.len() == 1 && *count as Onset > self.grid().last,
            Density::Listed(listed) => listed.len() as Onset > self.grid().last,
            Density::All => true,
        };
        let is_fixed = faults.iter().all(|&fault| is_initial_only(self.fault(fault)));
        let is_exhaustive =
            (is_all && self.continuum(&faults).is_none()) || (is_fixed && !is_random);
        let (lines, onsets) = lines.into_iter().unzip();
        (FaultSet { faults, lines, is_random, is_exhaustive, needs_all: false }, onsets)
    }

    fn within(&self, fault: usize, onsets: impl IntoIterator<Item = Onset>) -> Vec<Onset> {
        let (first, last) = self.range(fault);
        onsets.into_iter().map(|onset| onset.clamp(first, last)).sorted().dedup().collect()
    }

    /// Every combination of the same onsets for each fault, and of their places within a step.
    fn product(&self, faults: &[usize], density: &Density) -> Vec<(Line, Vec<Onset>)> {
        let last = self.grid().last;
        let onsets = |fault| match *density {
            Density::All => self.within(fault, 0..=last),
            Density::Listed(ref listed) => self.within(fault, listed.iter().copied()),
            Density::Spread(count) => {
                let intervals = (count.max(2) as i128 - 1).min(last.max(1).into());
                let at = |index| ((index * i128::from(last) + intervals / 2) / intervals) as Onset;
                self.within(fault, (0..=intervals).take(count).map(at))
            }
        };
        let mut lines = vec![Line { weight: 1.0, ..Line::default() }];
        for (place, &fault) in faults.iter().enumerate() {
            if let Some(excess) = self.grid().excess(self.fault(fault)) {
                let both = |line: Line| {
                    let (early, weight) = (line.early | 1 << place, line.weight * (1.0 - excess));
                    [
                        Line { weight: line.weight * excess, ..line.clone() },
                        Line { early, weight, ..line },
                    ]
                };
                lines = lines.into_iter().flat_map(both).collect();
            }
            if place + 1 < faults.len() {
                let own = onsets(fault);
                let anchors =
                    own.iter().copied().zip(cells(own.iter().copied(), last)).collect_vec();
                let extended = |(mut line, anchor): (Line, _)| {
                    line.anchors.push(anchor);
                    line
                };
                lines = lines.into_iter().cartesian_product(anchors).map(extended).collect();
            }
        }
        let moving = onsets(faults[faults.len() - 1]);
        lines.into_iter().map(|line| (line, moving.clone())).collect()
    }

    /// The first fault comes at the start, and in the middle of each of some equal stretches. Any
    /// others but the last come with it, near it, or anywhere.
    fn ladders(&self, faults: &[usize], count: usize, repeats: usize) -> Vec<(Line, Vec<Onset>)> {
        let (last, stretches) = (self.grid().last, count.max(2) - 1);
        let middle =
            |index| ((index as f64 + 0.5) / stretches as f64 * last as f64).ceil() as Onset;
        let mut firsts = self.within(faults[0], (0..stretches.min(last as usize)).map(middle));
        let mut own = cells(firsts.iter().copied(), last);
        let start = self.range(faults[0]).0;
        if firsts.first().is_none_or(|&first| first > start) {
            own[0].0 = start;
            own.insert(0, (-1, start));
            firsts.insert(0, start);
        }
        let kinds = if faults.len() > 2 { 3 } else { 1 };
        let all = firsts.into_iter().zip(own).cartesian_product(0..kinds * repeats).enumerate();
        let line = |(index, (first, kind)): (usize, (_, usize))| {
            let mut line = Line { anchors: [first].into(), weight: 1.0, ..Line::default() };
            for (place, &fault) in faults.iter().enumerate() {
                let excess = self.grid().excess(self.fault(fault)).unwrap_or(1.0);
                line.early |= u32::from(evenly(index, 2 * place + 2) > excess) << place;
                if place > 0 && place + 1 < faults.len() {
                    self.add_anchor(&mut line, fault, kind % kinds, evenly(index, 2 * place + 1));
                }
            }
            let onsets = self.around(faults, &line, index);
            (line, onsets)
        };
        all.map(line).collect()
    }

    /// With the line's first fault, at a log-uniform gap from it, or anywhere. The last two are
    /// weighted by the inverse of their joint density.
    fn add_anchor(&self, line: &mut Line, fault: usize, kind: usize, chance: f64) {
        let (first, size) = (line.anchors[0].0, self.grid().last as f64 + 1.0);
        let signed = 2.0 * chance - 1.0;
        let wanted = match kind {
            0 => first,
            1 => first + libm::pow(size, signed.abs()).copysign(signed) as Onset,
            _ => (chance * size) as Onset,
        };
        let onset = self.within(fault, [wanted])[0];
        if kind > 0 && !is_initial_only(self.fault(fault)) {
            let gap = (onset - first).abs().max(1) as f64;
            let density = 1.0 / size + libm::log1p(1.0 / gap) / (2.0 * libm::log(size + 1.0));
            line.weight *= if onset == wanted { 2.0 / density } else { 0.0 };
        }
        line.anchors.push((onset, (onset - 1, onset)));
    }

    /// The number of gaps on either side of an anchor, and the ratio of each to the one before.
    fn gap_ladder(&self) -> (f64, f64) {
        let reach = libm::log(self.grid().last.max(2) as f64);
        let gaps = (reach / libm::log(GAP_RATIO)).round().clamp(1.0, MAX_GAPS);
        (gaps, libm::exp(reach / gaps))
    }

    /// How long an arrival lasts on average.
    fn length(&self, fault: usize) -> Option<Onset> {
        let time = mean_duration(&self.fault(fault).recovery)?;
        Some(self.grid().onset_from(time).min(self.grid().last))
    }

    /// Onsets of the last fault: with the first, at growing gaps on either side of it, as one of the
    /// two ends, and far away. Each line shifts them, so that together they leave little out.
    fn around(&self, faults: &[usize], line: &Line, index: usize) -> Vec<Onset> {
        let (moving, last) = (faults[faults.len() - 1], self.grid().last);
        let ((gaps, ratio), shift) = (self.gap_ladder(), evenly(index, 0));
        let ladder =
            (0..gaps as u32).map(|rung| libm::pow(ratio, f64::from(rung) + shift) as Onset);
        let ends = [self.length(faults[0]), self.length(moving).map(|length| -length)];
        let gaps = (ladder.chain([0, 1]).flat_map(|gap| [-gap, gap]))
            .chain(ends.into_iter().flatten().flat_map(|length| [length, length / 2]));
        let far = [0.0, 0.5].map(|half| ((half + evenly(index, 1) / 2.0) * last as f64) as Onset);
        self.within(moving, gaps.map(|gap| line.anchors[0].0 + gap).chain(far).chain([0, last]))
    }
}
