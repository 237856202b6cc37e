//! Reads `OTEL_` variables by OpenTelemetry's rules: one that is empty is not set, and one that
//! cannot be used is a warning, and then is not set either.

use percent_encoding::percent_decode_str;

pub(super) struct Variables<'a> {
    pub read: &'a dyn Fn(&str) -> Option<String>,
    pub warn: &'a dyn Fn(&str),
}

impl Variables<'_> {
    /// What `parse` makes of a variable. Its error says what is wrong with the value.
    pub fn get<T>(&self, name: &str, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        let value = (self.read)(name).filter(|value| !value.trim().is_empty())?;
        parse(value.trim()).map_err(|why| (self.warn)(&format!("{name} is ignored: {why}"))).ok()
    }

    /// A setting of the exporter, whose form for traces overrides the general one.
    pub fn otlp<T>(&self, suffix: &str, parse: impl Fn(&str) -> Result<T, String>) -> Option<T> {
        self.get(&format!("OTEL_EXPORTER_OTLP_TRACES_{suffix}"), &parse)
            .or_else(|| self.get(&format!("OTEL_EXPORTER_OTLP_{suffix}"), &parse))
    }
}

/// Reads one of some words, in any case.
pub(super) fn one_of<T: Copy>(words: &[(&str, T)]) -> impl Fn(&str) -> Result<T, String> {
    move |value| {
        let found = words.iter().find(|(word, _)| word.eq_ignore_ascii_case(value));
        found.map(|(_, meaning)| *meaning).ok_or_else(|| {
            let words = Vec::from_iter(words.iter().map(|(word, _)| *word));
            format!("`{value}` is not one of {}", words.join(", "))
        })
    }
}

pub(super) fn boolean(value: &str) -> Result<bool, String> {
    one_of(&[("true", true), ("false", false)])(value)
}

/// Reads `key=value,key=value`. The error shows no value, as headers hold credentials.
pub(super) fn pairs(list: &str) -> Result<Vec<(String, String)>, String> {
    let decoded = |text: &str| percent_decode_str(text.trim()).decode_utf8_lossy().into_owned();
    let pair = |entry: &str| match entry.split_once('=') {
        Some((key, value)) => Ok((decoded(key), decoded(value))),
        None => Err("expected key=value, with commas between pairs".into()),
    };
    list.split(',').filter(|entry| !entry.trim().is_empty()).map(pair).collect()
}
