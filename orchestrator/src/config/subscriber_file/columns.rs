//! What each column of a subscriber list holds, by its heading, and how its cells are read.

use csv::StringRecord;
use mayday_common::settings::{AkaAlgorithm, Subscriber, Subscription};
use mayday_types::{Imsi, Key};

use super::{json, parse_amf, parse_imsi, parse_key, parse_sqn};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Column {
    Imsi,
    K,
    Opc,
    Op,
    /// OP or OPc: `OpType` says which.
    OpOrOpc,
    OpType,
    Sqn,
    Amf,
    Algorithm,
    /// All of Open5GS's `security`, as JSON.
    Security,
}

/// Words in a heading that say nothing of what is under it.
const FILLERS: [&str; 10] =
    ["hex", "value", "security", "auth", "authentication", "aka", "sim", "usim", "milenage", "or"];

fn words(heading: &str) -> Vec<String> {
    let words = heading.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    words.map(str::to_lowercase).collect()
}

/// The column, and whether the heading is its plain name. A plain name goes before any other.
fn column_of(heading: &str) -> Option<(Column, bool)> {
    let all = words(heading);
    let all: Vec<_> = all.iter().map(String::as_str).collect();
    let telling: Vec<_> = all.iter().copied().filter(|word| !FILLERS.contains(word)).collect();
    let plain = |words: &[&str]| match words {
        ["op", "c", ..] => Some(Column::Opc),
        [word] | [word, "hex", ..] => match *word {
            "imsi" => Some(Column::Imsi),
            "k" | "ki" | "key" => Some(Column::K),
            "opc" => Some(Column::Opc),
            "op" => Some(Column::Op),
            _ => None,
        },
        _ => None,
    };
    let other = || match telling[..] {
        [] if all == ["security"] => Some(Column::Security),
        [] if all == ["auth"] => Some(Column::Algorithm),
        ["algorithm" | "algo" | "alg"] => Some(Column::Algorithm),
        ["sqn"] | ["sequence", "number"] => Some(Column::Sqn),
        ["amf"] => Some(Column::Amf),
        ["optype"] | ["op" | "opc" | "operator", .., "type"] if telling != ["operator", "type"] => {
            Some(Column::OpType)
        }
        ["opc", "key"] => Some(Column::Opc),
        ["op", "key"] => Some(Column::Op),
        ["op", "opc"] | ["opc", "op"] | ["operator", "key" | "code"] => Some(Column::OpOrOpc),
        ["subscriber" | "secret" | "permanent", "key"] => Some(Column::K),
        _ => plain(&telling),
    };
    plain(&all).map(|column| (column, true)).or_else(|| other().map(|column| (column, false)))
}

pub fn is_header(row: &StringRecord) -> bool {
    let has = |wanted: &[Column]| {
        row.iter().filter_map(column_of).any(|(column, _)| wanted.contains(&column))
    };
    has(&[Column::Imsi]) && has(&[Column::K, Column::Security])
}

/// Who wrote the list. It decides the base of SQN, and whether a column's meaning is certain.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Dialect {
    SrsRan,
    Open5gs,
    Unknown,
}

pub struct Columns {
    headings: Vec<String>,
    /// `None` for a column that is not read.
    kinds: Vec<Option<Column>>,
    dialect: Dialect,
}

impl Columns {
    pub fn new(header: &StringRecord) -> Result<Self, String> {
        let found: Vec<_> = header.iter().map(column_of).collect();
        let headings: Vec<_> = header.iter().map(|heading| heading.trim().to_owned()).collect();
        let yields = |(column, is_plain): &(Column, bool)| {
            !is_plain && found.contains(&Some((*column, true)))
        };
        let mut kinds: Vec<_> =
            found.iter().map(|it| it.filter(|it| !yields(it)).map(|it| it.0)).collect();
        let has = |wanted| found.iter().flatten().any(|it| it.0 == wanted);
        for (at, heading) in headings.iter().enumerate() {
            let Some(column) = kinds[at].filter(|_| kinds[..at].contains(&kinds[at])) else {
                continue;
            };
            if matches!(
                column,
                Column::Imsi | Column::K | Column::Opc | Column::Op | Column::OpOrOpc
            ) {
                return Err(format!("two columns are named {}", heading.to_lowercase()));
            }
            kinds[at] = None;
        }
        let operator = [Column::Opc, Column::Op, Column::OpOrOpc, Column::Security];
        // Other columns are ignored, and ignoring this one would quietly use the common OPc.
        let is_near = |name: &String| {
            name.starts_with("op_")
                || name.starts_with("opc")
                || strsim::osa_distance(name, "opc") < 2
        };
        let near = headings.iter().map(|heading| words(heading).join("_")).find(is_near);
        if let Some(name) = near.filter(|_| !operator.into_iter().any(has)) {
            return Err(format!("unknown column `{name}`; did you mean `opc` or `op`?"));
        }
        let dialect = if headings.iter().any(|heading| heading.starts_with("security.")) {
            Dialect::Open5gs
        } else if has(Column::OpType) && has(Column::Algorithm) {
            Dialect::SrsRan
        } else {
            Dialect::Unknown
        };
        Ok(Self { headings, kinds, dialect })
    }

    pub fn count(&self) -> usize {
        self.kinds.len()
    }

    /// The heading of the first column from this one on that is read.
    pub fn read_from(&self, first: usize) -> Option<&str> {
        let mut read =
            self.headings.iter().zip(&self.kinds).skip(first).filter(|it| it.1.is_some());
        read.next().map(|(heading, _)| heading.as_str())
    }

    /// Whether the program that wrote the list always writes whole rows.
    pub fn are_all_written(&self) -> bool {
        self.dialect != Dialect::Unknown
    }

    /// `warn` is given a column's heading, and what was passed over in it.
    pub fn read(
        &self,
        row: &StringRecord,
        mut warn: impl FnMut(&str, std::fmt::Arguments<'_>),
    ) -> Result<(Imsi, Subscription), String> {
        if row.iter().skip(self.count()).any(|cell| !cell.trim().is_empty()) {
            return Err("the row has more cells than the header".into());
        }
        let cell = |wanted| self.position(wanted).and_then(|at| row.get(at)).map_or("", bare);
        let imsi = parse_imsi(cell(Column::Imsi))?;
        let (k, opc) = (parse_key("k", cell(Column::K))?, parse_key("opc", cell(Column::Opc))?);
        let op = parse_key("op", cell(Column::Op))?;
        if opc.is_some() && op.is_some() && self.dialect != Dialect::Open5gs {
            return Err("give OP or OPc, not both".into());
        }
        let mut own = Subscription { keys: Subscriber { k, opc, op }, ..Default::default() };
        for ((heading, kind), text) in
            self.headings.iter().zip(&self.kinds).zip(row.iter().map(bare))
        {
            let understood = match kind {
                _ if text.is_empty() => Ok(()),
                Some(Column::Sqn) => {
                    parse_sqn(text, self.radix(heading, text)).map(|it| own.sqn = Some(it))
                }
                Some(Column::Amf) => parse_amf(text).map(|it| own.amf = Some(it)),
                Some(Column::Algorithm) => algorithm(text).map(|it| own.algorithm = Some(it)),
                Some(Column::Security) if k.is_none() && self.position(Column::K).is_none() => {
                    own = json::security(text)?;
                    Ok(())
                }
                Some(Column::OpOrOpc) if opc.or(op).is_none() => {
                    own.keys = either(heading, text, cell(Column::OpType), k)?;
                    Ok(())
                }
                None if text.len() >= 32 && text.parse::<Key<16>>().is_ok() => {
                    self.refuse_if_operators(heading)?;
                    warn(
                        heading,
                        format_args!("the column `{heading}` holds keys, and is not read"),
                    );
                    Ok(())
                }
                _ => Ok(()),
            };
            match understood {
                // In a list of unknown make, `AMF` may as well be the name of a node.
                Err(cause) if self.dialect == Dialect::Unknown => {
                    warn(heading, format_args!("{cause}; such cells are not read"));
                }
                other => other?,
            }
        }
        Ok((imsi, own))
    }

    fn position(&self, wanted: Column) -> Option<usize> {
        self.kinds.iter().position(|kind| *kind == Some(wanted))
    }

    fn radix(&self, heading: &str, sqn: &str) -> u32 {
        let looks_hex = sqn.len() == 12 || sqn.contains(|c: char| c.is_ascii_alphabetic());
        let says_hex = || heading.to_ascii_lowercase().contains("hex");
        match self.dialect {
            Dialect::SrsRan => 16,
            Dialect::Unknown if looks_hex || says_hex() => 16,
            _ => 10,
        }
    }

    /// Of a column that holds keys and is not read: it must not be the only one with OP or OPc.
    fn refuse_if_operators(&self, heading: &str) -> Result<(), String> {
        let operator = [Column::Opc, Column::Op, Column::OpOrOpc];
        let is_operators =
            |word: &String| word == "op" || word.contains("opc") || word == "operator";
        if operator.iter().all(|&it| self.position(it).is_none())
            && words(heading).iter().any(is_operators)
        {
            return Err(ambiguous(heading));
        }
        Ok(())
    }
}

/// Spreadsheets keep digits as text with `'001` or `="001"`.
fn bare(cell: &str) -> &str {
    cell.trim().trim_matches(['\'', '=', '"'])
}

fn ambiguous(heading: &str) -> String {
    format!(
        "the column `{heading}` is ambiguous: it may hold OP or OPc. Name it `op` or `opc`, or \
         name it `OP/OPc` and say which it is in a column `op_type`"
    )
}

fn either(heading: &str, text: &str, kind: &str, k: Option<Key<16>>) -> Result<Subscriber, String> {
    let mut keys = Subscriber { k, ..Subscriber::default() };
    match kind {
        _ if kind.eq_ignore_ascii_case("opc") => keys.opc = parse_key("opc", text)?,
        _ if kind.eq_ignore_ascii_case("op") => keys.op = parse_key("op", text)?,
        // `Operator Code` may be a network's few digits.
        "" if text.len() < 16 && words(heading).contains(&"code".into()) => {}
        "" => return Err(ambiguous(heading)),
        _ => return Err(format!("op_type: `{kind}` must be op or opc")),
    }
    Ok(keys)
}

fn algorithm(text: &str) -> Result<AkaAlgorithm, String> {
    let is = |names: [&str; 2]| names.iter().any(|name| text.eq_ignore_ascii_case(name));
    match (is(["mil", "milenage"]), is(["xor", "test"])) {
        (true, _) => Ok(AkaAlgorithm::Milenage),
        (_, true) => Ok(AkaAlgorithm::Test),
        _ => Err(format!("auth: `{text}` must be mil or xor")),
    }
}
