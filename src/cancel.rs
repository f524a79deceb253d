//! The request to stop a job early.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Stops a job from another thread, or from a signal handler. Clones share one state.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    /// Asks every job that has this token to wind up, and to report what it has found so far.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`Self::cancel`] has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
