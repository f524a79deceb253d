//! Progress on standard error: a line that is redrawn on a terminal, and a line now and then in a log.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::streams::{self, Voice};
use crate::experiment::Progress;
use crate::job::Message;
use crate::quantity::Seconds;
use crate::report::words;

const REDRAW: Duration = Duration::from_millis(100);

/// The wait for the first line of a log. It doubles up to [`LONGEST_SILENCE`].
const FIRST_SILENCE: Duration = Duration::from_secs(5);
const LONGEST_SILENCE: Duration = Duration::from_secs(60);

/// A pace that is measured over less than this would mislead.
const MIN_MEASURED: Duration = Duration::from_millis(300);

pub struct ProgressLine {
    bar: Option<ProgressBar>,
    voice: Voice,
    /// Such as `[2/5]`.
    place: String,
    shown: Instant,
    silence: Duration,
    stage: Option<StageStart>,
}

/// Where the present stage of an analysis began.
struct StageStart {
    subject: String,
    name: &'static str,
    began: Instant,
    runs: u64,
}

impl ProgressLine {
    pub fn new(voice: Voice) -> Self {
        let bar = (!voice.quiet && streams::is_live(&std::io::stderr())).then(|| {
            let style = ProgressStyle::with_template("{spinner} [{bar:12}] {wide_msg}");
            let style = style.expect("the template is valid").progress_chars("=> ");
            let bar = ProgressBar::new(100).with_style(style).with_message("starting");
            bar.enable_steady_tick(REDRAW);
            bar
        });
        let silence = if bar.is_some() { REDRAW } else { FIRST_SILENCE };
        let (place, shown) = (String::new(), Instant::now());
        Self { bar, voice, place, shown, silence, stage: None }
    }

    pub fn tell(&mut self, message: Message) {
        match message {
            Message::Part { index, count: count @ 2.. } => {
                self.place = format!("[{}/{count}] ", index + 1)
            }
            Message::Progress(progress) => self.show(progress),
            _ => match &self.bar {
                Some(bar) => bar.suspend(|| self.voice.tell(message)),
                None => self.voice.tell(message),
            },
        }
    }

    fn show(&mut self, status: &Progress) {
        let Progress { subject, stage: name, runs, more } = status;
        let now = Instant::now();
        self.stage.take_if(|old| old.subject != *subject || old.name != *name || old.runs > *runs);
        let stage = self.stage.get_or_insert_with(|| StageStart {
            subject: subject.clone(),
            name,
            began: now,
            runs: *runs,
        });
        if self.voice.quiet || now - self.shown < self.silence {
            return;
        }
        self.shown = now;
        let (count, plural) = (words::count(*runs), if *runs == 1 { "" } else { "s" });
        let mut line = format!("{}{subject}: {name}, {count} run{plural}", self.place);
        if let Some(left) =
            more.and_then(|more| time_left(now - stage.began, runs - stage.runs, more))
        {
            line += &format!(", about {} left", words::duration(left));
        }
        match &self.bar {
            Some(bar) => {
                let share = more.map_or(0.0, |more| *runs as f64 / (*runs as f64 + more as f64));
                bar.set_position((100.0 * share) as u64);
                bar.set_message(words::printable(&line));
            }
            None => {
                streams::say(&line);
                self.silence = LONGEST_SILENCE.min(2 * self.silence);
            }
        }
    }
}

fn time_left(spent: Duration, done: u64, more: u64) -> Option<Seconds> {
    let left = || Seconds((spent.as_secs_f64() * more as f64 / done as f64).ceil());
    (spent >= MIN_MEASURED && done > 0 && more > 0).then(left)
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
