//! The panel while what surrounds paneld fails: the disk, the journal, other units, and paneld's own helpers.

mod alerts;
mod chaos;
mod disk;
mod journal;
mod keeper;
mod parsers;
mod restarts;
mod watchdog;
