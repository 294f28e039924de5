//! Reads the JSON files that people write, which are configurations and profiles.
//!
//! The syntax is lenient and the checks are strict. [`Document::parse`] makes a JSON value and notes the line of each
//! key. [`Document::decode`] converts that value to a Rust type, guided by the type's JSON Schema. The caller then adds
//! its own findings to the [`Mistakes`], and [`Document::conclude`] turns them into one error that names each line.

mod conform;
mod mistakes;
mod name_or;
mod quantity;
mod text;

use std::collections::HashMap;
use std::fmt::Display;
use std::path::Path;

use jsonc_parser::common::Ranged;
use jsonc_parser::{ParseOptions, ast};
use paneld_base::text::{plain, quote};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::Value;

use conform::Conformer;
pub use conform::unknown_key;
pub use mistakes::Mistakes;
use mistakes::{Mistake, MistakeText};
pub use name_or::NameOr;
pub use text::decode as decode_text;

/// The largest file that is read, in bytes.
pub const SIZE_LIMIT: usize = 256 * 1024;
const MAX_MISTAKES_SHOWN: usize = 50;

/// What is wrong with a file, in words for its author. The text has one line for each mistake.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.replace('\n', "; "))]
pub struct DocumentError(pub String);

/// The line that a key is on, and its value as a message shows it.
struct KeyLocation {
    line: usize,
    shown: String,
}

struct LineError {
    line: usize,
    text: String,
}

pub struct Document {
    /// The name that messages give the file.
    origin: String,
    value: Value,
    /// The location of each key, by its path in lower case.
    locations: HashMap<String, KeyLocation>,
    /// The mistakes that do not depend on what the file is for, such as a repeated key.
    syntax_errors: Vec<LineError>,
}

impl Document {
    /// Parses the result of reading the file at `path`.
    pub fn from_file(path: &Path, content: std::io::Result<Vec<u8>>) -> Result<Self, DocumentError> {
        let bytes = content.map_err(|error| DocumentError(format!("cannot read {}: {error}", path.display())))?;
        Self::parse(path.display(), &bytes)
    }

    pub fn parse(origin: impl Display, bytes: &[u8]) -> Result<Self, DocumentError> {
        if bytes.len() > SIZE_LIMIT {
            return Err(DocumentError(format!("{origin}: larger than the limit of {} KiB", SIZE_LIMIT / 1024)));
        }
        let text = text::decode(bytes);
        let mut document = Self {
            origin: origin.to_string(),
            value: Value::Null,
            locations: HashMap::new(),
            syntax_errors: Vec::new(),
        };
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
            DocumentError(document.at_line(error.line_display(), format!("not JSON: {}{advice}", error.kind())))
        })?;
        let Some(root @ ast::Value::Object(_)) = tree.value else {
            return Err(DocumentError(document.at_line(1, "expected one JSON object, in { and }")));
        };
        let line_ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_of = |offset| line_ends.partition_point(|&end| end < offset) + 1;
        document.value = document.convert("", root, &line_of);
        Ok(document)
    }

    /// Converts a node of the syntax tree, and records the location of each key in it.
    fn convert(&mut self, key: &str, node: ast::Value, line_of: &dyn Fn(usize) -> usize) -> Value {
        let line = line_of(node.start());
        let value = match node {
            ast::Value::NullKeyword(_) => Value::Null,
            ast::Value::BooleanLit(literal) => literal.value.into(),
            ast::Value::NumberLit(literal) => match literal.value.parse::<f64>() {
                Ok(number) if number.is_finite() => whole_or_fraction(number),
                _ => {
                    self.syntax_errors.push(LineError { line, text: format!("{key} is too large a number") });
                    Value::Null
                }
            },
            ast::Value::StringLit(literal) => {
                if literal.value.contains('\u{fffd}') {
                    let text = format!("{key} is in a legacy code page; save the file as UTF-8");
                    self.syntax_errors.push(LineError { line, text });
                }
                literal.value.trim().into()
            }
            ast::Value::Array(list) => {
                let items = list.elements.into_iter().enumerate();
                items.map(|(i, item)| self.convert(&format!("{key}[{i}]"), item, line_of)).collect()
            }
            ast::Value::Object(object) => {
                let mut members = serde_json::Map::new();
                let mut first_lines = HashMap::new();
                for member in object.properties {
                    let name = member.name.as_str().trim().to_string();
                    let line = line_of(member.start());
                    let path = child(key, &name.to_lowercase());
                    if let Some(first) = first_lines.get(&path) {
                        let text = format!("{} is repeated; it first stands on line {first}", quote(&path));
                        self.syntax_errors.push(LineError { line, text });
                        continue;
                    }
                    members.insert(name, self.convert(&path, member.value, line_of));
                    first_lines.insert(path, line);
                }
                members.into()
            }
        };
        let shown = match &value {
            Value::String(text) => quote(text),
            Value::Array(_) => "a list".into(),
            Value::Object(_) => "an object".into(),
            scalar => scalar.to_string(),
        };
        self.locations.insert(key.into(), KeyLocation { line, shown });
        value
    }

    pub fn has(&self, key: &str) -> bool {
        self.locations.contains_key(key)
    }

    /// Returns the `format` that the file gives, if any. An unknown format is refused before anything else is checked,
    /// because its keys would be reported as typing mistakes.
    pub fn format(&self, latest: u32) -> Result<Option<u32>, DocumentError> {
        let Some(location) = self.locations.get("format") else { return Ok(None) };
        // Decoding reports a value that is not a number.
        let Ok(given) = location.shown.trim_matches('"').parse::<f64>() else { return Ok(None) };
        if let Some(known) = (1..=latest).find(|&known| f64::from(known) == given) {
            return Ok(Some(known));
        }
        let supported = if latest == 1 { "format 1".into() } else { format!("formats 1 to {latest}") };
        let mut mistakes = Mistakes::default();
        mistakes.add("format", format_args!("this paneld reads {supported}"));
        self.conclude(None, mistakes)
    }

    /// Reads the document as a `T`. Each wrong value is added to `mistakes`, and replaced with a default or a
    /// placeholder.
    pub fn decode<T: DeserializeOwned + JsonSchema>(&self, mistakes: &mut Mistakes) -> Option<T> {
        let schema = schemars::schema_for!(T).to_value();
        let mut value = Conformer { schema: &schema, mistakes }.value("", &self.value, &schema)?;
        // serde can still refuse a type that takes only some numbers, such as a rotation. Each such key is reported and
        // removed in turn, until the remainder decodes.
        loop {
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
    }

    /// Returns `result` if the file has no mistake. Otherwise the error lists the mistakes in the order of their lines.
    pub fn conclude<T>(&self, result: Option<T>, mistakes: Mistakes) -> Result<T, DocumentError> {
        let located: Vec<_> = mistakes.found.into_iter().map(|mistake| self.locate(mistake)).collect();
        let mut errors: Vec<_> = self.syntax_errors.iter().chain(&located).collect();
        errors.sort_by_key(|error| error.line);
        let mut lines: Vec<_> =
            errors.iter().take(MAX_MISTAKES_SHOWN).map(|error| self.at_line(error.line, &error.text)).collect();
        if errors.len() > MAX_MISTAKES_SHOWN {
            lines.push(format!("{}: and more after that", self.origin));
        }
        match result {
            Some(result) if errors.is_empty() => Ok(result),
            _ => Err(DocumentError(lines.join("\n"))),
        }
    }

    fn locate(&self, Mistake { key, text }: Mistake) -> LineError {
        let lower = key.to_lowercase();
        // A key that is left out gets the line of the nearest object around it.
        let mut key_and_parents = std::iter::successors(Some(&*lower), |key| Some(&key[..key.rfind(['.', '['])?]));
        let line = key_and_parents.find_map(|key| self.locations.get(key)).map_or(1, |location| location.line);
        let text = match text {
            MistakeText::Reason(reason) => {
                let shown = self.locations.get(&lower).map_or("not given", |location| &location.shown);
                format!("{} is {shown}, but {reason}", key.escape_debug())
            }
            MistakeText::Sentence(sentence) => sentence,
        };
        LineError { line, text }
    }

    fn at_line(&self, line: usize, problem: impl Display) -> String {
        plain(&format!("{}, line {line}: {problem}", self.origin))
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
