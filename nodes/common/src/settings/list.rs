//! Settings that are one value or a list of them.

/// Gives a type whose text is values joined by commas its serde and schema: it is written as that
/// text, and read from it or from a list.
macro_rules! list_or_text {
    ($type:ty) => {
        impl serde::Serialize for $type {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                to.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $type {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                let written = $crate::settings::list::Written::deserialize(from)?;
                written.text().parse().map_err(serde::de::Error::custom)
            }
        }

        impl schemars::JsonSchema for $type {
            fn inline_schema() -> bool {
                true
            }
            fn schema_name() -> std::borrow::Cow<'static, str> {
                stringify!($type).into()
            }
            fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                schemars::json_schema!({ "type": ["string", "array"], "items": { "type": "string" } })
            }
        }
    };
}
pub(super) use list_or_text;

#[derive(serde::Deserialize)]
#[serde(untagged, expecting = "expected a text, or a list of texts")]
pub(super) enum Written {
    One(String),
    List(Vec<String>),
}

impl Written {
    pub fn text(self) -> String {
        match self {
            Self::One(text) => text,
            Self::List(items) => items.join(","),
        }
    }
}
