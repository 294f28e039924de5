//! JSON files that people write: read leniently, checked strictly, with errors that name the line.

mod name_or;
mod text;

use std::collections::HashMap;
use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use jsonc_parser::{ParseOptions, ast, common::Ranged};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

use crate::common::text::{nearest, quote};
pub use name_or::NameOr;

pub const SIZE_LIMIT: usize = 256 * 1024;

/// What is wrong with a file, in words for its author.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(pub String);

/// A value that has the right type but is not allowed.
#[derive(Debug, PartialEq)]
pub struct Invalid {
    pub key: String,
    /// Completes "KEY is VALUE, but …".
    pub but: String,
}

impl Invalid {
    pub fn new(key: &str, but: impl Display) -> Self {
        Self { key: key.into(), but: but.to_string() }
    }

    pub fn unless(fine: bool, key: &str, but: impl Display) -> Result<(), Self> {
        if fine { Ok(()) } else { Err(Self::new(key, but)) }
    }

    pub fn unless_within(key: &str, value: f64, min: f64, max: f64) -> Result<(), Self> {
        Self::unless((min..=max).contains(&value), key, format!("it must be from {min} to {max}"))
    }
}

/// Where a key stands in the file, and its value as a message shows it.
struct Place {
    line: usize,
    shown: String,
}

pub struct Document {
    origin: String,
    value: Value,
    places: HashMap<String, Place>,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(SIZE_LIMIT as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| Error(format!("cannot read {}: {error}", path.display())))?;
        Self::parse(path.display(), &bytes)
    }

    pub fn parse(origin: impl Display, bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() > SIZE_LIMIT {
            return Err(Error(format!("{origin}: larger than the limit of {} KiB", SIZE_LIMIT / 1024)));
        }
        let text = text::decode(bytes);
        let mut document = Self { origin: origin.to_string(), value: Value::Null, places: HashMap::new() };
        let options = ParseOptions {
            allow_missing_commas: false,
            allow_hexadecimal_numbers: false,
            allow_non_finite_numbers: false,
            ..ParseOptions::default()
        };
        let tree = jsonc_parser::parse_to_ast(&text, &Default::default(), &options)
            .map_err(|error| document.at_line(error.line_display(), format!("not JSON: {}", error.kind())))?;
        let Some(root @ ast::Value::Object(_)) = tree.value else {
            return Err(document.at_line(1, "expected one JSON object, in { and }"));
        };
        let line_ends: Vec<usize> = text.match_indices('\n').map(|(at, _)| at).collect();
        let line_of = |offset| line_ends.partition_point(|&end| end < offset) + 1;
        document.value = document.convert("", root, &line_of)?;
        Ok(document)
    }

    fn convert(&mut self, key: &str, node: ast::Value, line_of: &dyn Fn(usize) -> usize) -> Result<Value, Error> {
        let line = line_of(node.start());
        let value = match node {
            ast::Value::NullKeyword(_) => Value::Null,
            ast::Value::BooleanLit(literal) => literal.value.into(),
            ast::Value::NumberLit(literal) => {
                number(literal.value).ok_or_else(|| self.at_line(line, format!("{key} is too large a number")))?
            }
            ast::Value::StringLit(literal) if literal.value.contains('\u{fffd}') => {
                let problem = format!("{key} is in a legacy code page; save the file as UTF-8");
                return Err(self.at_line(line, problem));
            }
            ast::Value::StringLit(literal) => literal.value.trim().into(),
            ast::Value::Array(list) => {
                let items = list.elements.into_iter().enumerate();
                let items = items.map(|(i, item)| self.convert(&format!("{key}[{i}]"), item, line_of));
                items.collect::<Result<_, _>>()?
            }
            ast::Value::Object(object) => {
                let mut members = serde_json::Map::new();
                for member in object.properties {
                    let name = member.name.as_str().trim().to_lowercase();
                    let path = child(key, &name);
                    if let Some(first) = self.places.get(&path).filter(|_| members.contains_key(&name)) {
                        let problem = format!("{} is repeated; it first stands on line {}", quote(&path), first.line);
                        return Err(self.at_line(line_of(member.start()), problem));
                    }
                    members.insert(name, self.convert(&path, member.value, line_of)?);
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
        self.places.insert(key.into(), Place { line, shown });
        Ok(value)
    }

    /// Reads the document as a `T` of format `version`.
    pub fn decode<T: DeserializeOwned + Serialize>(&self, version: u32) -> Result<T, Error> {
        // First, because a later format's keys would otherwise be reported as typing mistakes.
        if self.value.get("format").is_some_and(|format| format.is_number() && *format != version) {
            return Err(self.reject(Invalid::new("format", format!("this paneld reads format {version}"))));
        }
        let typed: T = serde_path_to_error::deserialize(&self.value).map_err(|error| {
            let path = error.path().to_string();
            self.explain(path.trim_start_matches('.'), &error.inner().to_string())
        })?;
        match list_in_place_of_object("", &self.value, &serde_json::json!(typed)) {
            Some(key) => Err(self.reject(Invalid::new(&key, "it must be an object"))),
            None => Ok(typed),
        }
    }

    /// Puts one of serde's messages in the file's terms.
    fn explain(&self, key: &str, message: &str) -> Error {
        let expected = message.rsplit_once("expected ").map_or(message, |(_, rest)| rest);
        if message.starts_with("unknown field") {
            let known: Vec<&str> = expected.split('`').skip(1).step_by(2).collect();
            let typed = key.rsplit('.').next().unwrap_or(key);
            let guess = nearest(typed, known.iter().copied()).unwrap_or("");
            let problem =
                format!("unknown key {}; did you mean \"{guess}\"? The keys here are {}", quote(key), known.join(", "));
            return self.at_key(key, problem);
        }
        if let Some(name) = message.strip_prefix("missing field ") {
            return self.at_key(key, format!("{} is missing", child(key, name.trim_matches('`'))));
        }
        let allowed = match expected {
            "u8" => "a whole number from 0 to 255",
            "u16" => "a whole number from 0 to 65535",
            "u32" | "u64" => "a whole number, 0 or more",
            "f64" => "a number",
            "a boolean" => "true or false",
            "a sequence" => "a list",
            "path string" => "a path, in quotes",
            other if other.starts_with("struct ") || other == "a map" => "an object",
            other => other,
        };
        self.reject(Invalid::new(key, format!("it must be {allowed}")))
    }

    pub fn reject(&self, Invalid { key, but }: Invalid) -> Error {
        let shown = self.places.get(&key).map_or("not given", |place| &place.shown);
        self.at_key(&key, format!("{} is {shown}, but {but}", key.escape_debug()))
    }

    /// An error on the line of `key`, or else of the nearest object around it.
    fn at_key(&self, key: &str, problem: String) -> Error {
        let mut outwards = std::iter::successors(Some(key), |key| Some(key.rsplit_once('.')?.0));
        let place = outwards.find_map(|key| self.places.get(key));
        self.at_line(place.map_or(1, |place| place.line), problem)
    }

    fn at_line(&self, line: usize, problem: impl Display) -> Error {
        Error(format!("{}, line {line}: {problem}", self.origin))
    }
}

fn child(parent: &str, name: &str) -> String {
    if parent.is_empty() { name.into() } else { format!("{parent}.{name}") }
}

/// Some tools write 8 as 8.0; both are the whole number.
fn number(literal: &str) -> Option<Value> {
    let number = literal.parse::<f64>().ok().filter(|number| number.is_finite())?;
    let whole = number.fract() == 0.0 && number.abs() < 2f64.powi(53);
    Some(if whole { (number as i64).into() } else { number.into() })
}

/// serde fills a struct from a list by position, which would wire `"gpio": [a, b]` by guesswork.
fn list_in_place_of_object(key: &str, written: &Value, understood: &Value) -> Option<String> {
    match written {
        Value::Array(_) if understood.is_object() => Some(key.into()),
        Value::Object(members) => members
            .iter()
            .find_map(|(name, value)| list_in_place_of_object(&child(key, name), value, understood.get(name)?)),
        _ => None,
    }
}
