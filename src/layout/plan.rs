//! The boundary between a build and the layouts' writers.

use super::census::Census;
use super::writing::{Feed, Site, Stop, Written};
use super::{square, tight};
use crate::format::header::Widths;
use crate::hash::Draw;
use crate::stats::{Extent, Layout};

/// The shape of a file, settled once its records have been counted.
pub(crate) enum Plan {
    Square(Box<square::Plan>),
    Tight(Box<tight::Plan>),
}

impl Plan {
    pub(crate) fn new(layout: Layout, census: &Census, widths: Widths, draw: &Draw) -> Self {
        let tight = tight::Plan::new(&census.tight, widths, census.longest_payload, draw);
        match layout {
            Layout::Tight => Self::Tight(Box::new(tight)),
            Layout::Auto if tight.suits() => Self::Tight(Box::new(tight)),
            _ => {
                Self::Square(Box::new(square::Plan::new(census.keys, &census.square, widths, draw)))
            }
        }
    }

    /// How many sections [`Plan::write`] gives.
    pub(crate) fn sections(&self) -> usize {
        match self {
            Self::Square(_) => square::SECTIONS,
            Self::Tight(plan) => plan.sections(),
        }
    }

    /// `id_limit` is what the stored ids are below.
    pub(crate) fn extent(&self, id_limit: u64) -> Extent {
        match self {
            Self::Square(plan) => plan.extent(id_limit),
            Self::Tight(plan) => plan.extent(id_limit),
        }
    }

    /// Every locator is below this.
    pub(crate) fn locator_limit(&self) -> u64 {
        match self {
            Self::Square(plan) => plan.extent(0).buckets,
            Self::Tight(plan) => plan.slots(),
        }
    }

    /// Places every record, unless the hash breaks the FKS bound or does not suit the layout.
    pub(crate) fn write(&self, site: Site<'_>, feed: &impl Feed) -> Result<Written, Stop> {
        let written = match self {
            Self::Square(plan) => square::write(plan, site, feed)?,
            Self::Tight(plan) => tight::write(plan, site, feed)?,
        };
        if written.loads.within_bound() { Ok(written) } else { Err(Stop::Redraw) }
    }
}
