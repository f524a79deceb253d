//! The bundled models, and the layer that makes each of them an FMI 2.0 co-simulation FMU.
//!
//! `build.rs` compiles this once, then links it with `entry.rs` into one shared library a model.
//! It uses only `std`, and reaches its own modules through `super`, because the build script and
//! the tests include it as a module.

pub mod export;
pub mod numerics;

pub mod abs_controller;
pub mod abs_plant;
pub mod atcs_controller;
pub mod atcs_plant;
pub mod elevator_controller;
mod elevator_modes;
pub mod elevator_plant;
pub mod ffcs_controller;
pub mod ffcs_engine;
pub mod ffcs_tables;
pub mod following;
pub mod heated_tank;
pub mod water_tank;
