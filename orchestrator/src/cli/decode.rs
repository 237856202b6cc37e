//! `mayday decode`.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use mayday_types::Octets;

use crate::frame::{Dissector, Fields, Protocol};
use crate::input::Place;
use crate::output::terminal::print;
use crate::{Error, Exit};

const EXAMPLES: &str = "\
Examples:
  mayday decode nas-eps 07 44 05
  mayday decode lte-rrc.ul-ccch 5123456789a0";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub struct DecodeArgs {
    #[arg(value_parser = layer_parser(), ignore_case = true)]
    layer: Protocol,
    /// The message in hexadecimal, with or without spaces, colons and 0x
    #[arg(required = true)]
    hex: Vec<String>,
}

fn layer_parser() -> impl TypedValueParser<Value = Protocol> {
    let names = Protocol::all().into_iter().map(Protocol::name);
    PossibleValuesParser::new(names).try_map(|name| {
        let is_named = |protocol: &Protocol| protocol.name().eq_ignore_ascii_case(&name);
        Protocol::all().into_iter().find(is_named).ok_or("no layer")
    })
}

pub fn decode(args: &DecodeArgs) -> Result<Exit, Error> {
    let place = Place::argument(args.layer.name());
    let octets: Octets = args.hex.join(" ").parse().map_err(|cause| place.mistake(cause))?;
    let content = Dissector::default().read(args.layer, None, &octets.0);
    let lines = |fields: &Fields, indent: &str| -> String {
        let line = |(name, value): (String, String)| {
            format!("{indent}{name}: {}\n", value.replace(char::is_control, " "))
        };
        fields.flatten().into_iter().map(line).collect()
    };
    let parts =
        content.parts.iter().map(|part| format!("{}\n{}", part.name, lines(&part.fields, "  ")));
    if !content.parts.is_empty() {
        print(&parts.chain([lines(&content.facts, "")]).collect::<String>())?;
    }
    match content.flaw {
        // The message itself was read, and what it carries is as it should be.
        Some(flaw) if content.is_ciphered && !content.parts.is_empty() => {
            print(&format!("({flaw})\n"))?
        }
        Some(flaw) => return Err(place.mistake(flaw).into()),
        None => {}
    }
    Ok(Exit::Passed)
}
