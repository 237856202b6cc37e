//! The ladder on a terminal: narrow lanes, with each row's title beside them.

use std::ops::Range;

use anstyle::Style;

use super::{Ladder, Lane, Row, RowKind};
use crate::judge::Verdict;
use crate::output::terminal::{BOLD, DIM, printable, style};

const LANE_WIDTH: usize = 6;
const ROWS_BEFORE_FAILURE: usize = 8;
const ROWS_AFTER_FAILURE: usize = 2;

impl Ladder {
    /// Draws the whole ladder for a terminal, with ANSI colours.
    pub fn text(&self) -> String {
        self.text_of(0..self.rows.len())
    }

    /// Draws the failed row, with up to eight rows before it and two after. Empty
    /// if nothing failed.
    pub fn text_around_failure(&self) -> String {
        let is_failure =
            |row: &Row| row.verdict == Some(Verdict::Fail) && row.kind != RowKind::Section;
        let Some(at) = self.rows.iter().position(is_failure) else { return String::new() };
        let end = self.rows.len().min(at + 1 + ROWS_AFTER_FAILURE);
        self.text_of(at.saturating_sub(ROWS_BEFORE_FAILURE)..end)
    }

    fn text_of(&self, range: Range<usize>) -> String {
        let rows = &self.rows[range];
        let id = |row: &Row| printable(row.step.as_deref().unwrap_or_default());
        let width = rows.iter().map(|row| id(row).chars().count()).fold(4, usize::max);
        let names: String = self.lanes.iter().map(|lane| self.heading(lane)).collect();
        let (time, step, names) = ("time/s", "step", names.trim_end());
        let mut text = format!("\n{BOLD}{time:>11}  {step:<width$}       {names}{BOLD:#}\n");
        for row in rows {
            let (verdict, emphasis) = match (row.verdict, row.kind) {
                (_, RowKind::Section) => ("", BOLD),
                (Some(Verdict::Fail), _) => ("fail", style(Verdict::Fail)),
                (Some(Verdict::Pass), _) => ("pass", Style::new()),
                (Some(Verdict::NotJudged), _) => ("?", Style::new()),
                _ => ("", DIM),
            };
            let colour = row.verdict.map(style).unwrap_or_default();
            let (seconds, id, lanes, title) = (row.seconds, id(row), self.draw(row), title(row));
            text += &format!(
                "{DIM}{seconds:>11.3}{DIM:#}  {id:<width$} {colour}{verdict:<4}{colour:#}  \
                 {emphasis}{lanes}  {title}{emphasis:#}\n"
            );
        }
        text + "\n"
    }

    fn heading(&self, lane: &Lane) -> String {
        let ues = self.lanes.iter().filter(|lane| matches!(lane, Lane::Ue(_))).count();
        let name = match lane {
            Lane::Ue(name) if ues == 1 || name.is_empty() => "UE",
            Lane::Cell(name) if name.is_empty() => "cell",
            Lane::Ue(name) | Lane::Cell(name) => name,
            Lane::Core => "core",
            Lane::Ims => "IMS",
            Lane::Psap => "PSAP",
        };
        format!("{:<LANE_WIDTH$.most$}", printable(name), most = LANE_WIDTH - 1)
    }

    fn draw(&self, row: &Row) -> String {
        let is_banner = row.path.is_empty() && row.kind != RowKind::Section;
        let background = |column: usize| match column % LANE_WIDTH {
            0 => '│',
            _ if is_banner => '·',
            _ => ' ',
        };
        let last = (self.lanes.len() - 1) * LANE_WIDTH;
        let mut line: Vec<_> = (0..=last).map(background).collect();
        let columns: Vec<_> = row.path.iter().map(|lane| lane * LANE_WIDTH).collect();
        match columns[..] {
            [] => {}
            // What a cell sends to every UE goes to no one lane.
            [cell] if row.kind == RowKind::Message => {
                line[cell - 3..cell].copy_from_slice(&['<', '╌', '╌']);
            }
            [only] => line[only] = '*',
            [from, .., to] => {
                line[from.min(to) + 1..from.max(to)].fill('─');
                let (head, arrow) = if from < to { (to - 1, '>') } else { (to + 1, '<') };
                line[head] = arrow;
            }
        }
        line.into_iter().collect()
    }
}

fn title(row: &Row) -> String {
    let lead = if row.kind == RowKind::Indication { "The UE shows: " } else { "" };
    let is_unjudged = row.verdict == Some(Verdict::NotJudged) && row.kind != RowKind::Section;
    format!("{lead}{}{}", printable(&row.title), if is_unjudged { " [not judged]" } else { "" })
}
