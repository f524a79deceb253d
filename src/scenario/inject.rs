//! Runs in which chosen faults are forced on, whatever their rates and conditions say.

use crate::clock::Tick;
use crate::faults::{Background, Change, Event, Laws, Role, RunId, Script};

/// The script of `arrivals`, each a fault and a time. Their draws take the Exp(1) `variate` if one
/// is given, and else come from `run`. They end by themselves.
pub fn inject(
    laws: &Laws,
    run: RunId,
    arrivals: impl IntoIterator<Item = (usize, Tick)>,
    variate: Option<f64>,
) -> Script {
    let (mut events, mut injected) = (Vec::new(), vec![0; laws.faults.len()]);
    for (fault, at) in arrivals {
        let law = &laws.faults[fault];
        // Channels that wear out have a process each.
        let own = laws.processes[law.arrival..].iter();
        let channels = own.take_while(|it| it.fault == Some(fault) && it.role == Role::Arrival);
        let process = law.arrival + injected[fault] % channels.count();
        injected[fault] += 1;
        let draws = law.draws().filter_map(|draw| Some((draw, Change::Drawn(variate?))));
        let changes = draws.chain([(process, Change::Fires)]);
        events.extend(changes.map(|(process, change)| Event { at, process, change }));
    }
    events.sort_by_key(|event| event.at);
    Script { run, events, end: 0, background: Background::Forced }
}
