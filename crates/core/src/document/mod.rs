//! JSON files that people write: read leniently, checked strictly, with errors that name the line.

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
use mistakes::Wording;
pub use name_or::NameOr;
pub use text::decode as decode_text;

pub const SIZE_LIMIT: usize = 256 * 1024;
const MOST_MISTAKES_SHOWN: usize = 50;

/// What is wrong with a file, in words for its author: a line for each mistake.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.replace('\n', "; "))]
pub struct DocumentError(pub String);

/// Where a key stands in the file, and its value as a message shows it.
struct KeyLocation {
    line: usize,
    shown: String,
}

pub struct Document {
    origin: String,
    value: Value,
    /// By key, in lower case.
    places: HashMap<String, KeyLocation>,
    /// What is wrong whatever the file is for, by line.
    flaws: Vec<(usize, String)>,
}

impl Document {
    /// Takes the result of reading the file at `path`.
    pub fn from_file(path: &Path, content: std::io::Result<Vec<u8>>) -> Result<Self, DocumentError> {
        let bytes = content.map_err(|error| DocumentError(format!("cannot read {}: {error}", path.display())))?;
        Self::parse(path.display(), &bytes)
    }

    pub fn parse(origin: impl Display, bytes: &[u8]) -> Result<Self, DocumentError> {
        if bytes.len() > SIZE_LIMIT {
            return Err(DocumentError(format!("{origin}: larger than the limit of {} KiB", SIZE_LIMIT / 1024)));
        }
        let text = text::decode(bytes);
        let mut document =
            Self { origin: origin.to_string(), value: Value::Null, places: HashMap::new(), flaws: Vec::new() };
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

    fn convert(&mut self, key: &str, node: ast::Value, line_of: &dyn Fn(usize) -> usize) -> Value {
        let line = line_of(node.start());
        let value = match node {
            ast::Value::NullKeyword(_) => Value::Null,
            ast::Value::BooleanLit(literal) => literal.value.into(),
            ast::Value::NumberLit(literal) => match literal.value.parse::<f64>() {
                Ok(number) if number.is_finite() => whole_or_fraction(number),
                _ => {
                    self.flaws.push((line, format!("{key} is too large a number")));
                    Value::Null
                }
            },
            ast::Value::StringLit(literal) => {
                if literal.value.contains('\u{fffd}') {
                    self.flaws.push((line, format!("{key} is in a legacy code page; save the file as UTF-8")));
                }
                literal.value.trim().into()
            }
            ast::Value::Array(list) => {
                let items = list.elements.into_iter().enumerate();
                items.map(|(i, item)| self.convert(&format!("{key}[{i}]"), item, line_of)).collect()
            }
            ast::Value::Object(object) => {
                let (mut members, mut first_lines) = (serde_json::Map::new(), HashMap::new());
                for member in object.properties {
                    let (name, line) = (member.name.as_str().trim().to_string(), line_of(member.start()));
                    let path = child(key, &name.to_lowercase());
                    if let Some(first) = first_lines.get(&path) {
                        self.flaws
                            .push((line, format!("{} is repeated; it first stands on line {first}", quote(&path))));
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
            plain => plain.to_string(),
        };
        self.places.insert(key.into(), KeyLocation { line, shown });
        value
    }

    pub fn has(&self, key: &str) -> bool {
        self.places.contains_key(key)
    }

    /// The `format` that the file gives. One that is later than `latest` is refused before all else,
    /// because its keys would be taken for typing mistakes.
    pub fn format(&self, latest: u32) -> Result<Option<u32>, DocumentError> {
        let given = self.places.get("format").and_then(|place| place.shown.trim_matches('"').parse::<f64>().ok());
        let known = given.and_then(|given| (1..=latest).find(|&known| f64::from(known) == given));
        let mut mistakes = Mistakes::default();
        let read = if latest == 1 { "format 1".into() } else { format!("formats 1 to {latest}") };
        mistakes.require(given.is_none() || known.is_some(), "format", format!("this paneld reads {read}"));
        if mistakes.is_empty() { Ok(known) } else { self.conclude(None, mistakes) }
    }

    /// Reads the document as a `T`, with a default or a stand-in for each value that is a mistake.
    pub fn decode<T: DeserializeOwned + JsonSchema>(&self, mistakes: &mut Mistakes) -> Option<T> {
        let schema = schemars::schema_for!(T).to_value();
        let mut value = Conformer { schema: &schema, mistakes }.value("", &self.value, &schema)?;
        // What is left are the types that take only some numbers, such as a rotation.
        loop {
            let error = match serde_path_to_error::deserialize(&value) {
                Ok(typed) => return Some(typed),
                Err(error) => error,
            };
            let key = error.path().to_string();
            mistakes.add_unread(&key, Wording::But(error.inner().to_string().replace("expected ", "it must be ")));
            let (section, name) = key.rsplit_once('.')?;
            value.pointer_mut(&format!("/{}", section.replace('.', "/")))?.as_object_mut()?.remove(name)?;
        }
    }

    /// Passes `result` on, unless the file has any mistake.
    pub fn conclude<T>(&self, result: Option<T>, mistakes: Mistakes) -> Result<T, DocumentError> {
        let mut all = self.flaws.clone();
        all.extend(mistakes.found.into_iter().map(|(key, wording)| {
            let lower = key.to_lowercase();
            let shown = self.places.get(&lower).map_or("not given", |place| &place.shown);
            // A key that is left out has the line of the nearest object around it.
            let mut outwards = std::iter::successors(Some(&*lower), |key| Some(&key[..key.rfind(['.', '['])?]));
            let line = outwards.find_map(|key| self.places.get(key)).map_or(1, |place| place.line);
            match wording {
                Wording::But(but) => (line, format!("{} is {shown}, but {but}", key.escape_debug())),
                Wording::Whole(problem) => (line, problem),
            }
        }));
        all.sort_by_key(|&(line, _)| line);
        let mut lines: Vec<_> =
            all.iter().take(MOST_MISTAKES_SHOWN).map(|(line, problem)| self.at_line(*line, problem)).collect();
        lines.extend((all.len() > lines.len()).then(|| format!("{}: and more after that", self.origin)));
        result.filter(|_| lines.is_empty()).ok_or_else(|| DocumentError(lines.join("\n")))
    }

    fn at_line(&self, line: usize, problem: impl Display) -> String {
        plain(&format!("{}, line {line}: {problem}", self.origin))
    }
}

fn child(parent: &str, name: &str) -> String {
    if parent.is_empty() { name.into() } else { format!("{parent}.{name}") }
}

/// Some tools write 8 as 8.0; both are the whole number.
pub fn whole_or_fraction(number: f64) -> Value {
    let whole = number.fract() == 0.0 && number.abs() < 2f64.powi(53);
    if whole { (number as i64).into() } else { number.into() }
}
