//! The [`keywords!`] macro, for enums that appear as fixed words in files, on the bus and on the command line.

/// Declares an enum with one word for each value. The value is printed, serialised and parsed as that word, and parsing
/// ignores letter case and punctuation. The values are ordered as they are declared.
#[macro_export]
macro_rules! keywords {
    ($(#[$meta:meta])* pub enum $name:ident {
        $($(#[$value_meta:meta])* $value:ident = $word:literal,)+
    }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum $name {
            $($(#[$value_meta])* $value,)+
        }

        impl $name {
            pub const ALL: &'static [Self] = &[$(Self::$value),+];

            pub fn word(self) -> &'static str {
                match self {
                    $(Self::$value => $word,)+
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.word())
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let wanted = $crate::text::fold(text);
                let mut values = Self::ALL.iter().copied();
                values
                    .find(|value| $crate::text::fold(value.word()) == wanted)
                    .ok_or_else(|| format!("expected one of {}", [$($word),+].join(", ")))
            }
        }

        const _: () = {
            use $crate::keyword::dependencies::{schemars, serde, serde_json};

            impl serde::Serialize for $name {
                fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                    serializer.serialize_str(self.word())
                }
            }

            impl<'de> serde::Deserialize<'de> for $name {
                fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                    if !input.is_human_readable() {
                        return <String as serde::Deserialize>::deserialize(input)?.parse().map_err(serde::de::Error::custom);
                    }
                    // A value that is not a string matches no word, so its error lists the words too.
                    let value = <serde_json::Value as serde::Deserialize>::deserialize(input)?;
                    value.as_str().unwrap_or("").parse().map_err(serde::de::Error::custom)
                }
            }

            impl schemars::JsonSchema for $name {
                fn schema_name() -> std::borrow::Cow<'static, str> {
                    stringify!($name).into()
                }

                fn json_schema(_: &mut schemars::SchemaGenerator) -> schemars::Schema {
                    schemars::json_schema!({ "type": "string", "enum": [$($word),+] })
                }
            }
        };
    };
}
pub use keywords;

/// Lets a crate use the macro without depending on these itself.
#[doc(hidden)]
pub mod dependencies {
    pub use {schemars, serde, serde_json};
}
