//! Which of the elevators' four actuators are in control. See `docs/models/elevator.md`.

/// The mode of an actuator, numbered as on the ports.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Mode {
    Isolated,
    Off,
    #[default]
    Passive,
    Standby,
    Active,
}

use Mode::{Active, Isolated, Off, Passive, Standby};

// Arrays over the actuators run left outer, right outer, left inner, right inner.
pub const LO: usize = 0;
pub const RO: usize = 1;
pub const LI: usize = 2;
pub const RI: usize = 3;

/// The other actuator of the same side.
const PARTNER: [usize; 4] = [LI, RI, LO, RO];
/// The like actuator of the other side.
const TWIN: [usize; 4] = [RO, LO, RI, LI];
/// Those that react at once, in this order, when an actuator drops out.
const NOTIFIED: [&[usize]; 4] = [&[LI], &[RI], &[LO, RO], &[RO, LO, LI]];

/// An actuator that has come back this often is isolated when its circuit next fails.
const MAX_RECOVERIES: u8 = 5;

/// What the monitors say of each actuator's hydraulic circuit and position sensor.
#[derive(Clone, Copy)]
pub struct Flags {
    pub circuit: [bool; 4],
    pub position: [bool; 4],
}

#[derive(Clone, Copy, Default)]
pub struct ModeLogic {
    pub modes: [Mode; 4],
    recoveries: [u8; 4],
}

impl ModeLogic {
    /// Any sample but the first, on which all four are passive.
    pub fn sample(&mut self, flags: &Flags) {
        for (outer, inner) in [(LO, LI), (RO, RI)] {
            let is_flagged = |actuator: usize| flags.circuit[actuator] || flags.position[actuator];
            match (is_flagged(outer), is_flagged(inner)) {
                (true, true) => {
                    self.drop_out(outer, Isolated, flags);
                    self.drop_out(inner, Isolated, flags);
                }
                (true, false) => self.handle_failure(outer, flags),
                (false, true) => self.handle_failure(inner, flags),
                (false, false) => {}
            }
        }
        for actuator in [LO, RO, LI, RI] {
            self.update(actuator, flags);
        }
    }

    fn handle_failure(&mut self, actuator: usize, flags: &Flags) {
        if !flags.circuit[actuator] {
            self.drop_out(actuator, Isolated, flags);
        } else if self.recoveries[actuator] < MAX_RECOVERIES {
            self.drop_out(actuator, Off, flags);
        } else {
            self.modes[actuator] = Isolated;
        }
    }

    fn drop_out(&mut self, actuator: usize, mode: Mode, flags: &Flags) {
        if self.modes[actuator] != Isolated && self.modes[actuator] != mode {
            self.modes[actuator] = mode;
            for &other in NOTIFIED[actuator] {
                self.update(other, flags);
            }
        }
    }

    fn update(&mut self, actuator: usize, flags: &Flags) {
        let is_active = |other: usize| self.modes[other] == Active;
        let (partner, twin) = (is_active(PARTNER[actuator]), is_active(TWIN[actuator]));
        let is_inner = actuator >= LI;
        let gives_way = if is_inner { is_active(LO) && is_active(RO) } else { partner && !twin };
        match self.modes[actuator] {
            Off if !flags.circuit[actuator] => {
                self.modes[actuator] = Passive;
                self.recoveries[actuator] += 1;
            }
            Passive if partner => self.modes[actuator] = Standby,
            Passive | Standby if !partner || twin => {
                self.modes[actuator] = Active;
                if is_inner {
                    self.update(PARTNER[actuator], flags);
                }
            }
            Active if gives_way => self.modes[actuator] = Standby,
            _ => {}
        }
    }
}
