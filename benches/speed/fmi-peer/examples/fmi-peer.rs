//! The loop of `bare.c` over the `fmi` crate's importer, with the same arguments and output.

use std::error::Error;

use fmi::fmi2::import::Fmi2Import;
use fmi::fmi2::instance::{CoSimulation, Common};

fn references(list: &str) -> Result<Vec<u32>, std::num::ParseIntError> {
    list.split(',').map(str::parse).collect()
}

fn cpu_seconds() -> f64 {
    let mut now = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: `now` is a place for the result.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut now) };
    now.tv_sec as f64 + 1e-9 * now.tv_nsec as f64
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (runs, steps): (u32, u32) = (arguments[0].parse()?, arguments[1].parse()?);
    let step: f64 = arguments[2].parse()?;
    let mut units = Vec::new();
    for unit in arguments[3..].chunks(6) {
        let import: Fmi2Import = fmi::import::from_path(&unit[0])?;
        units.push((import, references(&unit[4])?, references(&unit[5])?));
    }
    let (start, mut wires) = (cpu_seconds(), [0.0; 8]);
    for _ in 0..runs {
        let mut live = Vec::new();
        for (import, inputs, outputs) in &units {
            let mut instance = import.instantiate_cs("unit", false, false)?;
            instance.setup_experiment(None, 0.0, None)?;
            instance.enter_initialization_mode()?;
            instance.exit_initialization_mode()?;
            instance.get_real(outputs, &mut wires[..outputs.len()])?;
            live.push((instance, inputs, outputs));
        }
        let is_alone = live.len() == 1;
        for point in 0..steps {
            for (instance, inputs, outputs) in &mut live {
                let fed = if is_alone { &[1.0; 8] } else { &wires };
                instance.set_real(inputs, &fed[..inputs.len()])?;
                instance.do_step(f64::from(point) * step, step, true)?;
                instance.get_real(outputs, &mut wires[..outputs.len()])?;
            }
        }
        for (instance, ..) in &mut live {
            instance.terminate()?;
        }
    }
    println!("{} {}", cpu_seconds() - start, wires[0]);
    Ok(())
}
