//! Values that people read and write as one piece of text.

/// A piece of text that is not the value it should be. The message says why.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidValue(pub String);

/// Reads `text` as a string of decimal digits of a length in `lengths`; `what` names it in errors.
pub fn digits<'a>(
    what: &str,
    text: &'a str,
    lengths: std::ops::RangeInclusive<usize>,
) -> Result<&'a str, InvalidValue> {
    let text = text.trim();
    if text.contains(['e', 'E']) && text.replace(',', ".").parse::<f64>().is_ok() {
        return Err(InvalidValue(format!(
            "{what} `{text}` is in scientific notation: a spreadsheet has rounded it and its \
             digits are lost. Format the column as text and enter it again"
        )));
    }
    if !text.bytes().all(|byte| byte.is_ascii_digit()) || !lengths.contains(&text.len()) {
        let (least, most) = lengths.into_inner();
        let count = match most - least {
            0 => format!("{least}"),
            1 => format!("{least} or {most}"),
            _ => format!("{least} to {most}"),
        };
        return Err(InvalidValue(format!("{what} `{text}` must be {count} digits")));
    }
    Ok(text)
}

/// Serialises a type as its `Display` text, and gives it the schema of a string.
#[macro_export]
macro_rules! shown_as_text {
    ($($type:ty),+) => {$(
        impl $crate::reexport::serde::Serialize for $type {
            fn serialize<S: $crate::reexport::serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.collect_str(self)
            }
        }
        $crate::text_schema!($type);
    )+};
}

/// Gives a type the JSON Schema of a string.
#[macro_export]
macro_rules! text_schema {
    ($type:ty) => {
        impl $crate::reexport::schemars::JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($type).into()
            }
            fn json_schema(
                _: &mut $crate::reexport::schemars::SchemaGenerator,
            ) -> $crate::reexport::schemars::Schema {
                $crate::reexport::schemars::json_schema!({ "type": "string" })
            }
        }
    };
}

/// Deserialises a type from a string, through its `FromStr`.
#[macro_export]
macro_rules! read_from_text {
    ($($type:ty),+) => {$(
        impl<'de> $crate::reexport::serde::Deserialize<'de> for $type {
            fn deserialize<D: $crate::reexport::serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                <String as $crate::reexport::serde::Deserialize>::deserialize(from)?
                    .parse()
                    .map_err($crate::reexport::serde::de::Error::custom)
            }
        }
    )+};
}

/// Checks that `name` is an APN or a DNN (TS 23.003 9.1): valid labels joined by dots, and under
/// 100 characters in all.
pub fn apn(name: &str) -> Result<(), InvalidValue> {
    if name.len() < 100 && name.split('.').all(|label| is_apn_label(label.as_bytes())) {
        return Ok(());
    }
    Err(InvalidValue(format!(
        "the APN or DNN {name:?} must be under 100 characters, in labels of 1 to 63 ASCII \
         characters with no space"
    )))
}

/// Whether `label` may stand between the dots of an APN or DNN: 1 to 63 printable ASCII characters,
/// with no space or dot.
pub fn is_apn_label(label: &[u8]) -> bool {
    (1..=63).contains(&label.len()) && label.iter().all(|&c| c.is_ascii_graphic() && c != b'.')
}
