//! What a type's JSON Schema says about the names and values that users can write for it.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde_json::Value as Json;

/// The type of a setting or a message field, reduced to what is needed to check a user's input.
#[derive(Debug, Clone, PartialEq)]
pub enum Shape {
    /// Any text. It is also the shape of whatever the schema does not describe further.
    Text,
    /// One of these words, as an enum with no data has.
    Words(Vec<String>),
    /// True or false.
    Boolean,
    /// A whole number within the range of its Rust type.
    Integer {
        /// The smallest value allowed.
        least: i128,
        /// The largest value allowed.
        most: i128,
    },
    /// A number that may have a fraction.
    Number,
    /// A list whose items all have this shape.
    List(Box<Shape>),
    /// A struct, or an enum with data: the fields of all its variants.
    Record {
        /// Each field's name and shape.
        fields: Vec<(String, Shape)>,
        /// The names of the fields that must be given.
        required: Vec<String>,
    },
    /// A map whose keys the user chooses.
    Table(Box<Shape>),
    /// A value of this shape, or null.
    Optional(Box<Shape>),
}

impl Shape {
    /// The shape of `T`, from its JSON Schema.
    pub fn of<T: JsonSchema>() -> Self {
        Self::read(&Self::schema_of::<T>())
    }

    /// The JSON Schema (draft 7) of `T`, with its subschemas inlined in place of references.
    pub fn schema_of<T: JsonSchema>() -> Json {
        let settings = SchemaSettings::draft07().with(|settings| settings.inline_subschemas = true);
        settings.into_generator().into_root_schema_for::<T>().to_value()
    }

    /// The shape that a JSON Schema describes. References are not followed, so it must have none.
    pub fn read(schema: &Json) -> Self {
        let list = |key: &str| match &schema[key] {
            Json::Array(items) => &items[..],
            Json::Null => &[],
            one => std::slice::from_ref(one),
        };
        let texts = |items: &[Json]| -> Vec<String> {
            items.iter().filter_map(|item| Some(item.as_str()?.to_owned())).collect()
        };
        let is_null = |schema: &Json| schema["type"] == "null";
        let variants = || ["oneOf", "anyOf", "allOf"].into_iter().flat_map(list);
        let types = texts(list("type"));
        let words = [texts(list("enum")), texts(list("const"))].concat();
        // A text can spell a list or a number, so of several types the one that says more counts.
        let is_list = types.iter().any(|name| name == "array");
        let first = types.iter().find(|name| *name != "null").map(String::as_str);
        let own = match if is_list { Some("array") } else { first } {
            _ if !words.is_empty() => Some(Self::Words(words)),
            Some("boolean") => Some(Self::Boolean),
            Some("integer") => Some(Self::integer(schema["format"].as_str().unwrap_or(""))),
            Some("number") => Some(Self::Number),
            Some("array") => {
                Some(Self::List(Box::new(list("items").first().map_or(Self::Text, Self::read))))
            }
            Some("object") if schema["additionalProperties"].is_object() => {
                Some(Self::Table(Box::new(Self::read(&schema["additionalProperties"]))))
            }
            Some("object") => {
                let fields = schema["properties"].as_object().into_iter().flatten();
                let fields = fields.map(|(name, field)| (name.clone(), Self::read(field)));
                Some(Self::Record { fields: fields.collect(), required: texts(list("required")) })
            }
            Some(_) => Some(Self::Text),
            None => None,
        };
        let others = variants().filter(|variant| !is_null(variant)).map(Self::read);
        let shape = own.into_iter().chain(others).reduce(Self::merge).unwrap_or(Self::Text);
        let is_optional = types.iter().any(|name| name == "null") || variants().any(is_null);
        if is_optional { Self::Optional(Box::new(shape)) } else { shape }
    }

    fn integer(format: &str) -> Self {
        let bits = format.trim_start_matches(char::is_alphabetic).parse().unwrap_or(64u32).min(64);
        if format.starts_with('u') {
            Self::Integer { least: 0, most: (1 << bits) - 1 }
        } else {
            Self::Integer { least: -(1 << (bits - 1)), most: (1 << (bits - 1)) - 1 }
        }
    }

    /// A record of these fields, none of them required.
    pub fn record(fields: impl IntoIterator<Item = (String, Self)>) -> Self {
        Self::Record { fields: fields.into_iter().collect(), required: Vec::new() }
    }

    /// Joins two sets of words, or the fields of two records. For any other pair it gives `self`.
    pub fn merge(self, other: Self) -> Self {
        match (self, other) {
            (Self::Words(first), Self::Words(second)) => Self::Words([first, second].concat()),
            (Self::Record { fields, .. }, Self::Record { fields: more, .. }) => {
                Self::record([fields, more].concat())
            }
            (first, _) => first,
        }
    }

    /// The shape inside any `Optional` wrappers, or this one if it has none.
    pub fn without_option(&self) -> &Self {
        match self {
            Self::Optional(inner) => inner.without_option(),
            other => other,
        }
    }

    /// A record's fields with their shapes. Empty for any other shape.
    pub fn fields(&self) -> &[(String, Self)] {
        match self.without_option() {
            Self::Record { fields, .. } => fields,
            _ => &[],
        }
    }

    /// The shape of a record's own field `name`. `None` if it has no such field, or is no record.
    pub fn field(&self, name: &str) -> Option<&Self> {
        self.fields().iter().find(|(known, _)| known == name).map(|(_, shape)| shape)
    }

    /// The dotted name of everything inside it, through lists too.
    pub fn paths(&self) -> Vec<(String, &Self)> {
        if let Self::List(item) = self.without_option() {
            return item.paths();
        }
        let mut paths = Vec::new();
        for (name, shape) in self.fields() {
            paths.push((name.clone(), shape.without_option()));
            let inner = shape.paths().into_iter();
            paths.extend(inner.map(|(path, shape)| (format!("{name}.{path}"), shape)));
        }
        paths
    }
}
