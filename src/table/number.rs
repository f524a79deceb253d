//! Numbers in cells. A file has one decimal mark, and a cell that could be read two ways is refused.

/// Why a cell gives no number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Unreadable {
    Empty,
    NotANumber,
    /// Its point or comma is not the file's decimal mark, or may group thousands.
    DoubtfulMark,
}

/// The decimal mark of a file.
#[derive(Clone, Copy, Debug)]
pub(super) struct Decimals {
    mark: char,
    /// A cell has shown the mark, or has been read with it.
    is_settled: bool,
}

impl Decimals {
    /// The mark that the first telling one of `cells` shows, or else the one usual with `separator`.
    pub fn guess<'a>(separator: u8, mut cells: impl Iterator<Item = &'a str>) -> Self {
        let telling = |cell: &str| mark(cell).filter(|_| is_number(cell) && !may_be_grouped(cell));
        let shown = cells.find_map(telling);
        let usual = if separator == b';' { ',' } else { '.' };
        Self { mark: shown.unwrap_or(usual), is_settled: shown.is_some() }
    }

    pub fn read(&mut self, cell: &str) -> Result<f64, Unreadable> {
        let Some(number) = with_either_mark(cell) else {
            let is_grouping = |c: char| c.is_whitespace() || "-.,'’".contains(c);
            let digits: String = cell.split(is_grouping).collect();
            return match cell.to_lowercase().as_str() {
                "" => Err(Unreadable::Empty),
                "true" => Ok(1.0),
                "false" => Ok(0.0),
                _ if digits.parse::<u64>().is_ok() && cell.rfind('-').unwrap_or(0) == 0 => {
                    Err(Unreadable::DoubtfulMark)
                }
                _ => Err(Unreadable::NotANumber),
            };
        };
        if let Some(mark) = mark(cell) {
            if mark != self.mark && (self.is_settled || may_be_grouped(cell)) {
                return Err(Unreadable::DoubtfulMark);
            }
            *self = Self { mark, is_settled: true };
        }
        Ok(number)
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    with_either_mark(cell).is_some()
}

/// Splits `1.5 sec` or `10ms` into the number and the word after it.
pub(super) fn split_suffix(cell: &str) -> Option<(&str, &str)> {
    let amount = cell.trim_end_matches(char::is_alphabetic);
    let (amount, suffix) = (amount.trim(), &cell[amount.len()..]);
    (!suffix.is_empty() && is_number(amount)).then_some((amount, suffix))
}

fn with_either_mark(cell: &str) -> Option<f64> {
    let respelt = || cell.trim_start_matches('\'').replace(',', ".").replace('−', "-").parse().ok();
    cell.parse().ok().or_else(respelt)
}

fn mark(cell: &str) -> Option<char> {
    cell.bytes().find(|byte| matches!(byte, b'.' | b',')).map(char::from)
}

/// Whether it looks like `1,234` or `1.234`, which are thousands in some countries.
fn may_be_grouped(cell: &str) -> bool {
    let digits = cell.trim_start_matches(|c: char| !c.is_ascii_digit() && !".,".contains(c));
    digits.split_once(['.', ',']).is_some_and(|(before, after)| {
        let is_group = after.len() == 3 && after.bytes().all(|byte| byte.is_ascii_digit());
        is_group && (1..=3).contains(&before.len()) && !before.starts_with('0')
    })
}
