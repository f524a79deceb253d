//! The constants of the search and of importance sampling, with their reasons.
//!
//! None can bias an estimate. They decide what it costs, and how soon a way to fail is found.

// The search

/// The scenarios that are played together, and the generations of one search.
pub const GENERATION: usize = 250;
pub const GENERATIONS: usize = 4;
/// A search goes on while its nearest miss has come nearer within so many generations. One that
/// knows no violation at all has three times the patience.
pub const PATIENCE: usize = 4;
pub const MAX_GENERATIONS: usize = 60;
/// The near misses from which the next generation descends.
pub const PARENTS: usize = 24;
/// Each order of the largest set of faults that could matter is tried so often, within a limit
/// that grows where a pass hangs on it.
pub const TRIES_PER_ORDER: f64 = 5.0;
pub const MAX_ORDER_TRIES: usize = 4000;
pub const PASS_EFFORT: f64 = 4.0;
/// What is below this share of the estimate cannot matter.
pub const NEGLIGIBLE: f64 = 0.005;
/// A cut set whose violations have this share of the probability that its faults arrive can hide
/// little behind it, so no scenario includes it.
pub const ACCOUNTED: f64 = 0.2;
/// A fault that is expected so often in a run is all but sure to come.
pub const FREQUENT: f64 = 3.0;
/// Violations that lack so many of the usual arrivals need frequent faults to stay away.
pub const MISSING_ARRIVALS: f64 = 2.0;
/// Draws go out to tails of e^(−reach): no further than is needed, since FMUs may not take absurd
/// values, and at most to 3e-20.
pub const FIRST_REACH: f64 = 8.0;
pub const FULL_REACH: f64 = 45.0;
/// The most occurrences in a scenario, beyond those that its faults bring by themselves.
pub const MAX_OCCURRENCES: usize = 2000;
/// Finds are shrunk a few at a time, since most turn out to hold the same cut set.
pub const SHRINK_BATCH: usize = 3;
pub const SHRINK_BATCHES: usize = 8;
pub const SHRINK_TRIES: usize = 100;
/// A part that makes a run e^this times as likely helps the violation, even if it is not needed.
pub const HELP: f64 = 3.0;
/// Fewer interchangeable faults, or faults that play no part, are better learned one by one.
pub const MIN_CLASS: usize = 4;
pub const MIN_BYSTANDERS: usize = 9;
/// The runs that go on finding interchangeable faults.
pub const MAX_SUBSTITUTIONS: usize = 6000;
/// The walkers that the modes of one search share, the fewest and most for each, and their steps.
/// The first steps leave an unlikely start behind.
pub const WALKERS: usize = 30;
pub const WALKERS_PER_MODE: [usize; 2] = [2, 16];
pub const WALK_STEPS: usize = 32;
pub const WALK_WARM_UP: usize = 20;
/// A scenario goes to the horizon until its set of faults has been tried so often, and after that
/// in this share of the tries. The others end once their faults have been over for a while.
pub const WHOLE_TRIES: u32 = 20;
pub const WHOLE_SHARE: f64 = 0.125;
/// That while, and a roulette's delay, are so many times the longest that a violation has taken.
pub const DELAY_MARGIN: f64 = 1.5;

// Learning

pub const PILOT_RUNS: f64 = 400.0;
/// Where this share of Monte Carlo runs violates, no tilt can gain much.
pub const COMMON: f64 = 0.2;
/// With so many violations in the pilot, no mode of any weight can stay hidden.
pub const IN_PLAIN_SIGHT: usize = 10;
/// A budget below this scales all the learning down.
pub const AMPLE_RUNS: f64 = 40_000.0;
/// The violations of a round, and the most rounds after each search.
pub const ROUND: f64 = 500.0;
pub const MAX_ROUNDS: usize = 25;
pub const MAX_SEARCHES: usize = 8;
/// So many modes are learned for being new. Any more must be ones that the mixture neglects.
pub const FREE_MODES: usize = 12;
pub const MAX_NEW_MODES: usize = 32;
/// A run that weighs this many times the estimate is of a mode that the mixture neglects.
pub const NEGLECTED: f64 = 40.0;
/// The runs next to the known violations that check a mixture, and the share of the estimate that
/// may flow into those which it neglects. Most changes lead nowhere, so what is lacking is many times more.
pub const NEIGHBOURS: usize = 1000;
pub const NEGLECTED_FLOW: f64 = 0.001;
/// The final runs would meet violations that weigh less than this many times the estimate, if they mattered.
pub const UNSEEN: f64 = 300.0;
/// The effective sample sizes from which the weight of a mode, and that of all, is taken as known.
pub const KNOWN_MODE: f64 = 15.0;
pub const KNOWN_TOTAL: f64 = 400.0;
/// The rounds that any new mode gets, and those of one that promises this share of the estimate.
pub const ROUNDS_FOR_MODE: usize = 3;
pub const ROUNDS_FOR_PROMISE: usize = 14;
pub const PROMISING: f64 = 0.03;
/// The share of the mixture that is spread evenly, since shares that are optimal for the runs so far
/// neglect those not yet seen; and that of modes of unknown weight, while learning.
pub const DEFENSIVE_SHARE: f64 = 0.3;
pub const OPEN_SHARE: f64 = 0.5;
/// With FMUs, those are shares of the steps. A component gets fewer runs if less than this share of
/// them violates, and they are more than so many times as long as a violation.
pub const FRUITLESS: f64 = 0.05;
pub const LONG_RUN: f64 = 2.0;
/// The runs that tell this before the rounds of new modes, and the fewest that tell it of one component.
pub const COSTING_RUNS: f64 = 100.0;
pub const MIN_COSTED_RUNS: f64 = 4.0;
/// A further round is made if the final runs would be so many times its violations, or so many that
/// starting them anew would cost more than all such rounds.
pub const REPAID: f64 = 12.0;
pub const MANY_FINAL_RUNS: f64 = 20_000.0;
/// In a fit, no run gets more than one part in so many of the weight of all, or of its mode.
pub const MIN_LEADERS: f64 = 30.0;
pub const MIN_MODE_LEADERS: f64 = 12.0;
/// Limits on the runs that are kept, and on those of a fine and of a rough fit. Time and memory
/// grow with them.
pub const MAX_KEPT_RUNS: usize = 5000;
pub const MAX_KEPT_EVENTS: usize = 80_000;
pub const FINE_FIT_RUNS: usize = 3000;
pub const ROUGH_FIT_RUNS: usize = 350;
pub const MAX_FIT_WAITS: usize = 100_000;
/// The gain in log-likelihood that a split must bring, which chance alone seldom does. A time offers
/// chance more thresholds than a count.
pub const PENALTY_OF_COUNTS: f64 = 4.0;
pub const PENALTY_OF_TIMES: f64 = 7.0;
/// In standard deviations. The blurred component reaches so far past the draws that have violated, and
/// about half of its runs still violate.
pub const BLUR_OF_DRAWS: f64 = 0.5;
/// In continuous time, it reaches past an event by at least this share of the wait for it.
pub const LEAST_BLUR_OF_TIMES: f64 = 0.05;
/// The points before a violation in which noise is looked at.
pub const MAX_PULSE: usize = 4096;

// Russian roulette

/// A violation that shows later than any before it weighs at most the inverse of this more, so the
/// diagnostics still see it.
pub const SURVIVAL: f64 = 1.0 / 12.0;
/// The share of the estimate whose violations may show too late, and the runs that tell how late.
pub const LATE_SHARE: f64 = 0.002;
pub const ROULETTE_RUNS: usize = 1000;

// The final runs

/// The share of the budget that learning must leave to them.
pub const RESERVED: f64 = 0.3;
/// Fewer weighted runs would not show the tail of their weights.
pub const FIRST_RUNS: u64 = 3000;
/// How often they are thrown away for having shown a flaw in the mixture.
pub const MAX_RESTARTS: u32 = 3;
/// About what it then costs to learn more and to start anew.
pub const RESTART_RUNS: u64 = 4 * FIRST_RUNS;
/// How often a precise but doubtful sample is doubled to see the doubt clear.
pub const MAX_DOUBLINGS: u32 = 2;
/// From so many runs on, it is believed that the budget cannot give the precision.
pub const ENOUGH_TO_FORECAST: u64 = 50_000;
