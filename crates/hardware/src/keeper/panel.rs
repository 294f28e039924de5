//! The panel as the keeper holds it: the daemon's descriptors, and a plan that is ready to run.
//!
//! A plan is parsed and checked when it arrives. So the daemon hears of one that cannot be used while it can still
//! warn, and a power-down has nothing left to refuse.

use std::io;
use std::sync::Arc;

use paneld_base::time::Time;
use paneld_core::config::{HardwarePlan, StoredSetup, power_down};
use paneld_os::systemd::NamedFds;
use paneld_protocol::checkpoint::{Checkpoint, STORED_NAME, Section, legacy};

use crate::board::linux;
use crate::checkpoint;
use crate::fd_store::FdStore;

/// The text from which the plan is made.
#[derive(PartialEq)]
enum PlanSource {
    Plan(Vec<u8>),
    /// An earlier release leaves only its setup.
    Setup(Vec<u8>),
}

impl PlanSource {
    fn find(store: &FdStore, checkpoint: Option<&Checkpoint>) -> Option<Self> {
        // After a downgrade the checkpoint is out of date, so the earlier release's record comes first.
        if let Some(record) = store.get(legacy::SETUP_NAME) {
            return Some(Self::Setup(legacy::read_record(&record.into()).unwrap_or_default()));
        }
        let checkpoint = checkpoint?;
        let plan = checkpoint.read(Section::PowerDownPlan).map(Self::Plan);
        plan.or_else(|| checkpoint.read(Section::Setup).map(Self::Setup))
    }

    fn hardware(&self) -> Result<Arc<HardwarePlan>, String> {
        match self {
            Self::Plan(text) => power_down::hardware_in(text).map(Arc::new),
            Self::Setup(text) => {
                // The sections that are left out could only add ways to fail, such as a time zone on a dead disk.
                let setup = legacy::setup_for_power_down(text).map_err(|error| error.to_string())?;
                power_down::PowerDownPlan::of(&StoredSetup::read(setup)?).rebuild().map(Arc::new)
            }
        }
    }
}

/// Whether a daemon that sends these descriptors has read its configuration.
pub fn is_configured(descriptors: &NamedFds) -> bool {
    let checkpoint = checkpoint::peek(descriptors.get(STORED_NAME).and_then(|stored| stored.try_clone().ok()));
    descriptors.contains_key(legacy::SETUP_NAME)
        || checkpoint.is_some_and(|checkpoint| checkpoint.has(Section::PowerDownPlan) || checkpoint.has(Section::Setup))
}

pub struct HeldPanel {
    pub store: Arc<FdStore>,
    checkpoint: Option<Checkpoint>,
    source: Option<PlanSource>,
    /// The latest plan, or an earlier one for the same devices if that cannot be used.
    hardware: Option<Arc<HardwarePlan>>,
    /// Why the latest plan cannot be used.
    refusal: Option<String>,
}

impl HeldPanel {
    pub fn new(inherited: NamedFds) -> io::Result<Self> {
        let store = FdStore::for_keeper(inherited)?;
        let mut panel = Self { store, checkpoint: None, source: None, hardware: None, refusal: None };
        panel.prepare();
        Ok(panel)
    }

    /// Holds exactly these descriptors from now on.
    pub fn hold(&mut self, descriptors: NamedFds) {
        self.store.replace_all(descriptors);
        self.prepare();
    }

    fn prepare(&mut self) {
        let problem_before = self.problem();
        self.checkpoint = checkpoint::peek(self.store.get(STORED_NAME));
        let source = PlanSource::find(&self.store, self.checkpoint.as_ref());
        if source != self.source {
            self.refusal = None;
            match source.as_ref().map(PlanSource::hardware).transpose() {
                Ok(hardware) => self.hardware = hardware,
                Err(refusal) => self.refusal = Some(refusal),
            }
            self.source = source;
        }
        if self.refusal.is_some() && !self.hardware.as_ref().is_some_and(|earlier| self.still_fits(earlier)) {
            self.hardware = None;
        }
        if let Some(problem) = self.problem().filter(|problem| problem_before.as_ref() != Some(problem)) {
            tracing::error!("{problem}");
        }
    }

    /// Whether an earlier plan is for the devices that are held now. Their names show most changes of the wiring, and
    /// the daemon's setup shows the others if it can be read.
    fn still_fits(&self, earlier: &HardwarePlan) -> bool {
        let is_record = |name: &str| [legacy::SETUP_NAME, legacy::MEMORY_NAME].contains(&name);
        let setup = self.checkpoint.as_ref().and_then(|checkpoint| checkpoint.read(Section::Setup));
        let latest = setup.and_then(|text| PlanSource::Setup(text).hardware().ok());
        self.store.names().iter().all(|name| is_record(name) || linux::uses(earlier, name))
            && latest.is_none_or(|latest| latest.has_same_devices(earlier))
    }

    /// Whether a daemon has left descriptors together with its configuration.
    pub fn is_held(&self) -> bool {
        self.source.is_some()
    }

    /// Returns the plan to run, unless there is none or no signal can have been switched.
    pub fn plan(&self) -> Option<&Arc<HardwarePlan>> {
        self.hardware.as_ref().filter(|hardware| linux::may_have_switched(hardware, &self.store))
    }

    /// Returns the warning for a plan that cannot be used.
    pub fn problem(&self) -> Option<String> {
        let refusal = self.refusal.as_ref()?;
        let outcome = if self.hardware.is_some() { "keeps the previous one" } else { "cannot power the panel down" };
        Some(format!(
            "paneld-keeper cannot use the daemon's power-down plan, and {outcome}: {refusal}; \
             after an upgrade, run `systemctl restart paneld-keeper`"
        ))
    }

    /// Returns None under release 0.5.0, even if a later one left a heartbeat before a downgrade.
    pub fn heartbeat(&self) -> Option<Time> {
        self.checkpoint.as_ref().filter(|_| !self.store.has(legacy::SETUP_NAME))?.heartbeat()
    }
}
