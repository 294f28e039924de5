//! Reads the JSON files that people write, which are configurations and profiles.
//!
//! The syntax is lenient and the checks are strict. [`Document::parse`] makes a JSON value and notes the line of each
//! key. [`Document::decode`] converts that value to a Rust type, guided by the type's JSON Schema. The caller then adds
//! its own findings to the [`Mistakes`], and [`Document::conclude`] turns them into one error that names each line.
//!
//! A file takes memory and time in proportion to its size. To keep it so, no value stores its path, long keys are cut,
//! and checking stops at a fixed number of mistakes.

mod conform;
mod location;
mod mistakes;
mod name_or;
mod quantity;
mod syntax;
mod text;

use std::fmt::Display;
use std::path::Path;

use jsonc_parser::{ParseOptions, ast};
use paneld_base::text::{plain, quote};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::Value;

use conform::Conformer;
pub use conform::unknown_key;
use location::{Located, Location};
pub use mistakes::Mistakes;
use mistakes::{Mistake, MistakeText};
pub use name_or::NameOr;
use syntax::Converter;
pub use text::decode as decode_text;

/// The largest file that is read, in bytes.
pub const SIZE_LIMIT: usize = 256 * 1024;
const MAX_MISTAKES_SHOWN: usize = 50;

/// What is wrong with a file, in words for its author. The text has one line for each mistake.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.replace('\n', "; "))]
pub struct DocumentError(pub String);

struct LineError {
    line: usize,
    text: String,
}

pub struct Document {
    /// The name that messages give the file.
    origin: String,
    value: Value,
    location: Location,
    /// The mistakes that do not depend on what the file is for, such as a repeated key.
    syntax_errors: Vec<LineError>,
}

impl Document {
    /// Parses the result of reading the file at `path`.
    pub fn from_file(path: &Path, content: std::io::Result<Vec<u8>>) -> Result<Self, DocumentError> {
        let bytes =
            content.map_err(|error| DocumentError(plain(&format!("cannot read {}: {error}", path.display()))))?;
        Self::parse(path.display(), &bytes)
    }

    pub fn parse(origin: impl Display, bytes: &[u8]) -> Result<Self, DocumentError> {
        if bytes.len() > SIZE_LIMIT {
            return Err(DocumentError(format!("{origin}: larger than the limit of {} KiB", SIZE_LIMIT / 1024)));
        }
        let text = text::decode(bytes);
        let options = ParseOptions {
            allow_missing_commas: false,
            allow_hexadecimal_numbers: false,
            allow_non_finite_numbers: false,
            ..ParseOptions::default()
        };
        let tree = jsonc_parser::parse_to_ast(&text, &Default::default(), &options).map_err(|error| {
            let before = text.get(..error.range().start).unwrap_or_default().trim_end_matches([' ', ',']);
            let is_in_a_figure = before.ends_with(|c: char| c.is_ascii_digit());
            let advice = if is_in_a_figure { "; a figure with a unit or a decimal comma needs quotes" } else { "" };
            DocumentError(at_line(&origin, error.line_display(), format!("not JSON: {}{advice}", error.kind())))
        })?;
        let Some(root @ ast::Value::Object(_)) = tree.value else {
            return Err(DocumentError(at_line(&origin, 1, "expected one JSON object, in { and }")));
        };
        let mut converter = Converter::new(&text);
        let (value, location) = converter.convert(root);
        // A top-level key that is left out belongs to the whole file, and so to its first line.
        let location = Location { line: 1, ..location };
        Ok(Self { origin: origin.to_string(), value, location, syntax_errors: converter.errors })
    }

    fn find(&self, key: &str) -> Located<'_> {
        self.location.find(&self.value, &format!(".{}", key.to_lowercase()))
    }

    pub fn has(&self, key: &str) -> bool {
        self.find(key).value.is_some()
    }

    /// Returns the `format` that the file gives, if any. An unknown format is refused before anything else is checked,
    /// because its keys would be reported as typing mistakes.
    pub fn format(&self, latest: u32) -> Result<Option<u32>, DocumentError> {
        let Some(value) = self.find("format").value else { return Ok(None) };
        // Decoding reports a value that is not a number.
        let Ok(given) = show(value).trim_matches('"').parse::<f64>() else { return Ok(None) };
        if let Some(known) = (1..=latest).find(|&known| f64::from(known) == given) {
            return Ok(Some(known));
        }
        let supported = if latest == 1 { "format 1".into() } else { format!("formats 1 to {latest}") };
        let mut mistakes = Mistakes::default();
        mistakes.add("format", format_args!("this paneld reads {supported}"));
        self.conclude(None, &mistakes)
    }

    /// Reads the document as a `T`. Each wrong value is added to `mistakes`, and replaced with a default or a
    /// placeholder.
    pub fn decode<T: DeserializeOwned + JsonSchema>(&self, mistakes: &mut Mistakes) -> Option<T> {
        let schema = schemars::schema_for!(T).to_value();
        let mut value = Conformer { schema: &schema, mistakes }.value("", &self.value, &schema)?;
        // serde can still refuse a type that takes only some numbers, such as a rotation. Each such key is reported and
        // removed in turn, until the remainder decodes.
        while !mistakes.is_full() {
            let error = match serde_path_to_error::deserialize(&value) {
                Ok(typed) => return Some(typed),
                Err(error) => error,
            };
            let key = error.path().to_string();
            mistakes.add_unreadable(
                &key,
                MistakeText::Reason(error.inner().to_string().replace("expected ", "it must be ")),
            );
            let (section, name) = key.rsplit_once('.')?;
            let parent = value.pointer_mut(&format!("/{}", section.replace('.', "/")))?;
            parent.as_object_mut()?.remove(name)?;
        }
        None
    }

    /// Returns `result` if the file has no mistake. Otherwise the error lists the mistakes in the order of their lines.
    pub fn conclude<T>(&self, result: Option<T>, mistakes: &Mistakes) -> Result<T, DocumentError> {
        let located: Vec<_> = mistakes.found.iter().map(|mistake| self.locate(mistake)).collect();
        let mut errors: Vec<_> = self.syntax_errors.iter().chain(&located).collect();
        errors.sort_by_key(|error| error.line);
        let mut lines: Vec<_> = errors
            .iter()
            .take(MAX_MISTAKES_SHOWN)
            .map(|error| at_line(&self.origin, error.line, &error.text))
            .collect();
        if errors.len() > MAX_MISTAKES_SHOWN {
            lines.push(format!("{}: and more after that", self.origin));
        }
        match result {
            Some(result) if errors.is_empty() => Ok(result),
            _ => Err(DocumentError(lines.join("\n"))),
        }
    }

    fn locate(&self, Mistake { key, text }: &Mistake) -> LineError {
        let Located { line, value } = self.find(key);
        let text = match text {
            MistakeText::Reason(reason) => {
                format!("{} is {}, but {reason}", key.escape_debug(), value.map_or("not given".into(), show))
            }
            MistakeText::Sentence(sentence) => sentence.clone(),
        };
        LineError { line, text }
    }
}

fn at_line(origin: impl Display, line: usize, problem: impl Display) -> String {
    plain(&format!("{origin}, line {line}: {problem}"))
}

/// Returns a value as a message shows it.
fn show(value: &Value) -> String {
    match value {
        Value::String(text) => quote(text),
        Value::Array(_) => "a list".into(),
        Value::Object(_) => "an object".into(),
        scalar => scalar.to_string(),
    }
}

/// Returns the path of the key `name` inside `parent`.
fn child(parent: &str, name: &str) -> String {
    if parent.is_empty() { name.into() } else { format!("{parent}.{name}") }
}

/// Makes a JSON integer of a whole number, because some tools write 8 as 8.0.
pub fn whole_or_fraction(number: f64) -> Value {
    let whole = number.fract() == 0.0 && number.abs() < 2f64.powi(53);
    if whole { (number as i64).into() } else { number.into() }
}
