//! From a campaign's runs to its FMEA, its cut sets, its metrics and its verdict.

use std::collections::HashSet;

use itertools::Itertools;

use super::explore::Explored;
use super::fault_tree::FaultTree;
use super::lines::{FaultSet, Injection, LineRun, cells};
use super::plan::{Density, Plan};
use super::results::{
    Campaign, ClassExample, FailedInjection, FailureMode, FaultClass, InjectedRun, MinimalCutSet,
    OnsetStretch, OrderCoverage, TimeRange, ViolatingPair,
};
use crate::analysis::finding::FailedRun;
use crate::analysis::onsets::Onset;
use crate::faults::{Change, Script};
use crate::quantity::{Seconds, significant};
use crate::stats::Verdict;
use crate::warning::{Warning, WarningCode};

/// A fault whose class changes more often is mapped by the worst class in each of so many stretches.
const MAX_STRETCHES: usize = 400;

/// A larger share of onsets that have no time to do harm is worth a warning.
const MAX_LATE_SHARE: f64 = 0.1;

pub struct Summary<'a> {
    pub plan: &'a Plan<'a>,
    pub found: &'a Explored,
}

impl Summary<'_> {
    /// With no verdict and no metrics yet.
    pub fn campaign(&self, property: usize) -> Campaign {
        let (design, found) = (self.plan.design, self.found);
        let (own, grid) = (&design.properties[property], self.plan.grid());
        let violating = found.violating();
        let (minimal, others): (Vec<&FaultSet>, Vec<_>) = (found.sets.values().zip(&violating))
            .filter_map(|(set, violates)| violates.then_some(set))
            .partition(|set| !found.holds_cut_set(&set.faults, &violating));
        let pairs = || found.sets.values().filter(|set| set.faults.len() == 2 && set.needs_all);
        let paired: HashSet<usize> = pairs().flat_map(|set| set.faults.clone()).collect();
        let singles = found.sets.values().take_while(|set| set.faults.len() == 1);
        let orders = (1..=found.runs.len()).map(|order| self.coverage(order)).collect_vec();
        let mut campaign = Campaign {
            study: design.study.clone(),
            design: design.name.clone(),
            property: own.name.clone(),
            id: own.id.clone(),
            formula: own.formula.clone(),
            seed: design.analysis.seed,
            window: grid.time(grid.last),
            runs: found.budget.runs,
            errors: found.budget.errors,
            complete: self.plan.is_whole && found.finished == self.plan.orders.len(),
            exhaustive_order: orders.iter().take_while(|order| order.exhaustive).count(),
            orders,
            min_order: own.min_order,
            verdict: None,
            doubt: None,
            unprotected: None,
            diagnostic_coverage: None,
            spfm: None,
            lfm: None,
            probability: None,
            probability_is_bound: false,
            cut_sets: minimal.into_iter().filter_map(|set| self.cut_set(set)).collect(),
            other_pairs: others.into_iter().filter_map(|set| self.pair(set)).collect(),
            faults: singles.map(|set| self.mode(set, paired.contains(&set.faults[0]))).collect(),
            warnings: [&design.warnings[..], &own.warnings].concat(),
            baseline: None,
            error: self.error(),
        };
        let rank = |own: &MinimalCutSet| own.probability.map_or(own.share - 2.0, |chance| chance.0);
        campaign.cut_sets.sort_by(|a, b| a.order.cmp(&b.order).then(rank(b).total_cmp(&rank(a))));
        if let Some((top, is_bound)) = FaultTree::new(&campaign).probability() {
            (campaign.probability, campaign.probability_is_bound) = (Some(top), is_bound);
        }
        campaign
    }

    fn names(&self, set: &FaultSet) -> Vec<String> {
        set.faults.iter().map(|&fault| self.plan.fault(fault).name.clone()).sorted().collect()
    }

    fn cut_set(&self, set: &FaultSet) -> Option<MinimalCutSet> {
        Some(MinimalCutSet {
            faults: self.names(set),
            order: set.faults.len(),
            share: self.plan.share(set, LineRun::violates),
            probability: self.plan.probability(set),
            example: self.example(&set.typical(LineRun::violates)?),
        })
    }

    fn pair(&self, set: &FaultSet) -> Option<ViolatingPair> {
        (set.faults.len() == 2).then(|| ViolatingPair {
            faults: self.names(set),
            share: self.plan.share(set, LineRun::violates),
            needs_both: set.needs_all,
        })
    }

    fn example(&self, injection: &Injection) -> InjectedRun {
        self.injected(&self.plan.script(injection))
    }

    fn injected(&self, script: &Script) -> InjectedRun {
        let laws = &self.plan.injector.laws;
        let arrivals = script.events.iter().filter(|event| event.change == Change::Fires);
        let inject = arrivals.filter_map(|event| {
            let name = &laws.faults[laws.processes[event.process].fault?].name;
            Some(format!("{name}@{}", significant(laws.clock.seconds(event.at).0, 14)))
        });
        InjectedRun { inject: inject.collect(), seed: script.run.seed, command: String::new() }
    }

    fn error(&self) -> Option<FailedInjection> {
        let (budget, laws) = (&self.found.budget, &self.plan.injector.laws);
        let run = self.injected(&budget.first_error.as_ref()?.script);
        Some(FailedInjection { failure: FailedRun::first(budget, laws)?, run })
    }

    fn mode(&self, set: &FaultSet, in_dual_point_failure: bool) -> FailureMode {
        let (plan, fault) = (self.plan, set.faults[0]);
        let share = |class| plan.share(set, |run| run.class == Some(class));
        let times = |of: fn(&LineRun) -> Option<Seconds>| {
            let (min, max) = set.runs().filter_map(|(_, run)| of(run)).minmax().into_option()?;
            Some(TimeRange { min, max })
        };
        let example = |class| {
            let run = self.example(&set.typical(|run| run.class == Some(class))?);
            Some(ClassExample { class, run })
        };
        let most = plan.orders.len().min(plan.max_occurrences(fault)) as u32;
        FailureMode {
            name: plan.fault(fault).name.clone(),
            rate: plan.rate(fault),
            occurrence: (1..=most).filter_map(|times| plan.occurrence(fault, times)).collect(),
            runs: set.runs().filter(|(_, run)| run.class.is_some()).count() as u64,
            safe_undetected: share(FaultClass::SafeUndetected),
            safe_detected: share(FaultClass::SafeDetected),
            dangerous_detected: share(FaultClass::DangerousDetected),
            dangerous_undetected: share(FaultClass::DangerousUndetected),
            time_to_detection: times(|run| run.to_detection),
            time_to_violation: times(|run| run.to_violation),
            fault_tolerant_time: None,
            margin: None,
            in_dual_point_failure,
            onsets: self.stretches(set),
            examples: FaultClass::ALL.into_iter().sorted().rev().filter_map(example).collect(),
        }
    }

    fn stretches(&self, set: &FaultSet) -> Vec<OnsetStretch> {
        let (grid, last) = (self.plan.grid(), self.plan.range(set.faults[0]).1);
        let seen = set.runs().map(|(_, run)| (run.onset, run.class)).sorted().collect_vec();
        let in_buckets = |width: Onset| {
            let buckets = seen.chunk_by(|one, next| one.0 / width == next.0 / width);
            let worst = buckets.filter_map(|own| own.iter().max_by_key(|run| run.1)).collect_vec();
            let own = worst.iter().zip(cells(worst.iter().map(|run| run.0), last));
            let stretches = own.map(|(&&(_, class), (after, until))| OnsetStretch {
                from: grid.time(after + 1),
                to: grid.time(until),
                class,
            });
            let joined = |one: OnsetStretch, next: OnsetStretch| match one.class == next.class {
                true => Ok(OnsetStretch { to: next.to, ..one }),
                false => Err((one, next)),
            };
            stretches.coalesce(joined).collect_vec()
        };
        Some(in_buckets(1))
            .filter(|exact| exact.len() <= MAX_STRETCHES)
            .unwrap_or_else(|| in_buckets(last / MAX_STRETCHES as Onset + 1))
    }

    fn coverage(&self, order: usize) -> OrderCoverage {
        let sets = || self.found.sets.values().filter(|set| set.faults.len() == order);
        let unsure = sets().filter(|set| !set.is_exhaustive && !set.violates());
        let gaps = unsure.flat_map(|set| {
            let gap = |(place, &fault)| set.widest_gap(place, self.plan.range(fault).1);
            set.faults.iter().enumerate().map(gap)
        });
        // A set that was left out is covered only if its part violates at every distinct onset.
        let mut up_to = self.found.sets.values().take_while(|set| set.faults.len() <= order);
        OrderCoverage {
            order,
            sets: sets().count(),
            runs: self.found.runs[order - 1],
            exhaustive: order <= self.found.finished && up_to.all(|set| set.is_exhaustive),
            widest_gap: gaps.max().map(|gap| self.plan.grid().time(gap)),
        }
    }

    /// Gives the verdict on `min_order`, and says where the campaign fell short.
    pub fn judge(&self, campaign: &mut Campaign, is_selection: bool, wants_all: bool) {
        if !campaign.complete && !campaign.is_aborted() {
            let message = "the budget does not reach to all the runs that were asked for; `max_runs` \
                and `max_time` set it, and `--order`, `--onsets` and `--fault` ask for fewer";
            campaign.warnings.push(Warning::new(WarningCode::Budget, message));
        }
        if let Some(order) = (1..=self.plan.orders.len())
            .find(|&order| wants_all && order > campaign.exhaustive_order)
            && campaign.complete
        {
            let message = format!("order {order} is not exhaustive: {}", self.obstacle(order));
            campaign.warnings.push(Warning::new(WarningCode::NotExhaustive, message));
        }
        campaign.warnings.extend(self.late_onsets(campaign));
        let Some(least) = campaign.min_order else { return };
        let has_fewer = campaign.cut_sets.iter().any(|cut_set| cut_set.order < least);
        campaign.doubt = if has_fewer {
            None
        } else if campaign.exhaustive_order + 1 < least {
            Some(self.obstacle(campaign.exhaustive_order + 1))
        } else {
            (is_selection && least > 1).then(|| "`--fault` leaves other faults out".into())
        };
        campaign.verdict = Some(match campaign.doubt {
            _ if has_fewer => Verdict::Fail,
            None => Verdict::Pass,
            Some(_) => Verdict::Inconclusive,
        });
    }

    /// A fault that is safe only where the run ends too soon after it makes the metrics look good.
    fn late_onsets(&self, campaign: &Campaign) -> Option<Warning> {
        let (injector, window) = (&self.plan.injector, campaign.window.0);
        let end = self.plan.grid().clock.time_of(injector.last - injector.model.warmup).0;
        let mode = campaign.faults.iter().find(|mode| {
            let dangerous =
                mode.onsets.iter().rfind(|own| own.class.is_some_and(FaultClass::is_dangerous));
            dangerous.zip(mode.time_to_violation).is_some_and(|(last, time)| {
                last.to.0 < (1.0 - MAX_LATE_SHARE) * window && last.to.0 + 1.1 * time.max.0 >= end
            })
        })?;
        let message = format!(
            "late onsets of `{}` seem safe only because the run ends first, which flatters the \
             shares and the metrics; let the formula look beyond a shorter `life.mission`",
            mode.name
        );
        Some(Warning::new(WarningCode::LateFault, message))
    }

    /// What keeps an order from being exhaustive.
    fn obstacle(&self, order: usize) -> String {
        let mut sets = self.found.sets.values().filter(|set| set.faults.len() == order);
        let is_planned = self.plan.orders.get(order - 1).is_some_and(|own| own.0 == Density::All);
        sets.find_map(|set| self.plan.continuum(&set.faults)).unwrap_or_else(|| {
            if is_planned {
                return "the runs ended before all onsets had been tried".into();
            }
            let runs = significant(self.plan.runs(order, &Density::All), 2);
            format!("all its onsets would take about {runs} runs; `min_order` above {order} and a `max_runs` that allows them will make them")
        })
    }
}

impl Campaign {
    /// Takes the fault-tolerant times from the same campaign on a design with no safety mechanisms.
    pub(super) fn compare_with(&mut self, unprotected: &Self) {
        self.unprotected = Some(unprotected.design.clone());
        self.runs += unprotected.runs;
        self.complete &= unprotected.complete;
        for mode in &mut self.faults {
            let same = unprotected.faults.iter().find(|other| other.name == mode.name);
            mode.fault_tolerant_time = same.and_then(|same| Some(same.time_to_violation?.min));
            let both = mode.fault_tolerant_time.zip(mode.time_to_detection);
            mode.margin = both.map(|(allowed, taken)| Seconds(allowed.0 - taken.max.0));
        }
    }

    /// Works out the metrics of `docs/campaigns.md`.
    pub(super) fn weigh(&mut self, unprotected: Option<&Self>, has_pairs: bool) {
        let cut_sets =
            self.cut_sets.iter().chain(unprotected.into_iter().flat_map(|it| &it.cut_sets));
        let harmful: HashSet<&String> = cut_sets.flat_map(|cut_set| &cut_set.faults).collect();
        let sum = |term: &dyn Fn(&FailureMode) -> f64| -> f64 {
            self.faults.iter().filter_map(|mode| Some(mode.rate?.0 * term(mode))).sum()
        };
        let ratio = |part: f64, whole: f64| (whole > 0.0).then(|| (part / whole).clamp(0.0, 1.0));
        let if_harmful = |mode: &FailureMode| f64::from(harmful.contains(&mode.name));
        let coverage = ratio(
            sum(&|mode| if_harmful(mode) * mode.safe_detected),
            sum(&|mode| if_harmful(mode) * (mode.safe_detected + mode.dangerous())),
        );
        let single_point = ratio(sum(&FailureMode::dangerous), sum(&|_| 1.0));
        let latent = ratio(
            sum(&|mode| f64::from(mode.in_dual_point_failure) * mode.safe_undetected),
            sum(&|mode| 1.0 - mode.dangerous()),
        );
        self.diagnostic_coverage = coverage;
        self.spfm = single_point.map(|share| 1.0 - share);
        self.lfm = latent.filter(|_| has_pairs).map(|share| 1.0 - share);
        let unrated = self.faults.iter().filter(|mode| mode.rate.is_none()).collect_vec();
        if let Some(first) = unrated.first().filter(|_| self.spfm.is_some()) {
            let others = if unrated.len() > 1 {
                format!(" and {} more", unrated.len() - 1)
            } else {
                String::new()
            };
            let message =
                format!("the metrics leave out `{}`{others}, for want of a rate", first.name);
            self.warnings.push(Warning::new(WarningCode::UnratedFault, message));
        }
    }
}
