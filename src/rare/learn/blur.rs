//! Moves the runs of a table a little at random, so that a fit reaches past the edge of what is known.
//!
//! A fit to the runs as they are all but rules out what they lack: the last point of a window, or the
//! far end of a boundary between draws. No later round would then meet it, and nothing would warn.

use super::table::{Piece, TabledRun, WaitTable};
use crate::faults::{Laws, Role, Stream, normal_score, variate_of_score};
use crate::stats::normal_quantile;
use crate::tuning::{BLUR_OF_DRAWS, LEAST_BLUR_OF_TIMES};

/// Moves every draw, and about one event of each run. The rest stay, so that many runs of the fit
/// still violate.
pub fn blur(laws: &Laws, table: &mut WaitTable, chance: &mut Stream) {
    let is_stepped = laws.clock.step().is_some();
    for (pieces, &first) in table.pieces.iter_mut().zip(&table.groups.first) {
        let process = &laws.processes[first];
        // The pieces of a brief fault are tied to their steps.
        let can_move = process.takes_time() && !laws.is_of_brief_fault(process);
        if process.role == Role::Draw {
            pieces.iter_mut().for_each(|piece| move_draw(piece, chance));
        } else if can_move {
            move_events(pieces, &table.runs, is_stepped, chance);
        }
    }
}

fn move_draw(piece: &mut Piece, chance: &mut Stream) {
    let score = normal_score(piece.to) + BLUR_OF_DRAWS * normal_quantile(chance.uniform());
    let variate = variate_of_score(score);
    if variate.is_normal() {
        (piece.to, piece.cumulative_hazard) = (variate, piece.weight * variate);
    }
}

/// An event moves together with the wait that led up to it, by anything up to the time since the event
/// before. With a step, it moves by whole points, and more often by one than by more.
fn move_events(pieces: &mut [Piece], runs: &[TabledRun], is_stepped: bool, chance: &mut Stream) {
    for wait in pieces.split_inclusive_mut(|piece| piece.fired) {
        let Some(last) = wait.last().filter(|piece| piece.fired) else { continue };
        let run = &runs[runs.partition_point(|run| run.first_row <= last.row) - 1];
        if chance.odds(1.0 / run.events as f64) {
            let distance = match is_stepped {
                true => {
                    chance.log_uniform(1.0 / last.to.max(1.0), last.to.max(1.0)).max(1.0).floor()
                }
                false => last.to * chance.log_uniform(LEAST_BLUR_OF_TIMES, 1.0),
            };
            let by = if chance.odds(0.5) { distance } else { -distance };
            let own = wait.iter_mut().filter(|piece| piece.row >= run.first_row);
            own.for_each(|piece| *piece = piece.delayed(by));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::{SamplePath, test_design};
    use crate::faults::{Change, Event, Groups};

    /// Of 3,000 runs that all have the one event: where each blurred wait ends.
    fn blurred(study: &str, at: f64, change: Change) -> Vec<f64> {
        let laws = test_design(&format!("step = 1\n{study}")).model.laws();
        let events = vec![Event { at: laws.ticks(at), process: 0, change }];
        let path = SamplePath { events, end: laws.ticks(20.0), ..SamplePath::default() };
        let groups = Groups::new(&laws, Vec::new(), &[]);
        let mut table = WaitTable::new(&laws, &groups, &vec![(&path, 1.0); 3000]);
        blur(&laws, &mut table, &mut Stream::seeded("test", 1));
        table.pieces[0].iter().filter(|piece| piece.fired).map(|piece| piece.to).collect()
    }

    #[test]
    fn an_event_comes_mostly_to_the_next_point_and_at_times_far_off() {
        let ends = blurred("faults.a.rate = 1e-6", 8.0, Change::Fires);
        let sides = [[7..=7, 5..=6, 1..=4], [9..=9, 10..=11, 12..=15]];
        for (points, expected) in
            sides.into_iter().flat_map(|it| it.into_iter().zip([1000, 250, 250]))
        {
            let count = ends.iter().filter(|&&own| points.contains(&(own as i32))).count();
            assert!(count.abs_diff(expected) < 4 * expected.isqrt(), "{count} at {points:?}");
        }
    }

    #[test]
    fn a_draw_spreads_alike_in_either_tail() {
        for score in [-6.0, 6.0] {
            let drawn = Change::Drawn(variate_of_score(score));
            let ends = blurred("random.x = { normal = [0, 1] }", 0.0, drawn);
            let squares: f64 = ends.iter().map(|&own| (normal_score(own) - score).powi(2)).sum();
            assert!(((squares / 3000.0).sqrt() / BLUR_OF_DRAWS - 1.0).abs() < 0.06, "{squares}");
        }
    }
}
