//! The form in which a setup is passed to the next daemon.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::{Config, Setup};
use crate::document::Mistakes;
use crate::panel::file::ProfileFile;
use crate::panel::profile::Profile;

/// The configuration and its profile, each in its own versioned file format. Nothing derived is stored, because the
/// reader may be a later release, which derives it in its own way.
#[derive(Serialize, Deserialize)]
pub struct StoredSetup {
    pub config: Config,
    pub profile: Profile,
}

impl StoredSetup {
    pub fn of(setup: &Setup) -> Self {
        Self { config: setup.config.clone(), profile: setup.profile.clone() }
    }

    pub fn restore(self) -> Result<Setup, Mistakes> {
        Setup::new(self.config, self.profile)
    }

    /// Restores a setup from its JSON. The writer may be a later release, so unknown keys are ignored.
    pub fn read(mut stored: Value) -> Result<Setup, String> {
        let parsed = Self::deserialize(&stored).or_else(|_| {
            let schemas = [
                ("config", schemars::schema_for!(Config).to_value()),
                ("profile", schemars::schema_for!(ProfileFile).to_value()),
            ];
            for (key, schema) in &schemas {
                if let Some(part) = stored.get_mut(key) {
                    remove_unknown_keys(part, schema, schema);
                }
            }
            Self::deserialize(&stored)
        });
        parsed.map_err(|error| error.to_string())?.restore().map_err(|mistakes| mistakes.to_string())
    }
}

/// `schema` describes `value`, and is a part of the JSON Schema `root`.
fn remove_unknown_keys(value: &mut Value, schema: &Value, root: &Value) {
    let alternatives = alternatives(schema, root);
    match value {
        Value::Array(items) => {
            if let Some(item_schema) = alternatives.iter().find_map(|schema| schema.get("items")) {
                items.iter_mut().for_each(|item| remove_unknown_keys(item, item_schema, root));
            }
        }
        Value::Object(members) => {
            let Some(schema) = alternatives.iter().find(|schema| describes(schema, members)) else { return };
            members.retain(|key, member| {
                let member_schema = schema["properties"].get(key).unwrap_or(&schema["additionalProperties"]);
                remove_unknown_keys(member, member_schema, root);
                *member_schema != false
            });
        }
        _ => {}
    }
}

/// Follows `$ref` and `anyOf`, and returns the schemas that they lead to.
fn alternatives<'a>(schema: &'a Value, root: &'a Value) -> Vec<&'a Value> {
    if let Some(target) = schema["$ref"].as_str().and_then(|path| root.pointer(path.strip_prefix('#')?)) {
        return alternatives(target, root);
    }
    match schema["anyOf"].as_array() {
        Some(choices) => choices.iter().flat_map(|choice| alternatives(choice, root)).collect(),
        None => vec![schema],
    }
}

/// Whether `schema` is for an object, and requires no other keys than these. That tells a profile's formats apart.
fn describes(schema: &Value, members: &Map<String, Value>) -> bool {
    let mut required = schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str);
    schema.get("additionalProperties").is_some() && required.all(|key| members.contains_key(key))
}
