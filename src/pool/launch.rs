//! What the caller supplies for starting workers, here or on a cluster.

use std::path::PathBuf;

use crate::cancel::Cancel;

#[derive(Clone)]
pub struct Launch {
    /// The `rarefault` program, which serves as a worker.
    pub worker: PathBuf,
    pub scratch: PathBuf,
    pub cancel: Cancel,
}
