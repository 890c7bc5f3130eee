//! What people know junctions and links by: ids, street names and places on the map.

use rayon::prelude::*;
use tidewarp_sim_core::Lp;

use super::roads::LinkRef;
use super::{LABELS, Scenario};
use crate::network::Label;
use crate::{Error, Junction, Road};

/// A shard's junctions, each with the labels of its exits. The shard's spare ids come last, and
/// are left out.
pub(crate) type LabelPage = Vec<(Junction, Vec<Label>)>;

/// The lowest and the highest corner of a box round a shard's exits.
pub(crate) type Bounds = [[f64; 2]; 2];

/// A link as people know it.
#[derive(Clone, Copy)]
pub struct Street<'a> {
    /// The user's id.
    pub id: &'a str,
    /// The name of its street, which may be empty.
    pub name: &'a str,
    /// The junctions at its tail and head.
    pub ends: [&'a Junction; 2],
    /// Its OpenStreetMap way.
    pub way: Option<i64>,
    /// What it is made of.
    pub road: Road,
    bends: &'a [[f64; 2]],
}

impl<'a> Street<'a> {
    /// Its points, from tail to head.
    pub fn line(self) -> impl Iterator<Item = [f64; 2]> + 'a {
        let [tail, head] = self.ends.map(|end| [end.point]);
        tail.into_iter().chain(self.bends.iter().copied()).chain(head)
    }
}

impl Scenario {
    fn label_page(&self, shard: u32) -> Result<&LabelPage, Error> {
        self.labels.get(shard, || Ok(self.alter_labels(shard, self.read(LABELS, shard)?)))
    }

    fn labelled(&self, junction: Lp) -> Result<&(Junction, Vec<Label>), Error> {
        let (shard, place) = self.locate(junction);
        Ok(&self.label_page(shard)?[place])
    }

    pub(crate) fn junction(&self, junction: Lp) -> Result<&Junction, Error> {
        Ok(&self.labelled(junction)?.0)
    }

    pub(crate) fn label(&self, link: LinkRef) -> Result<&Label, Error> {
        Ok(&self.labelled(link.from)?.1[usize::from(link.exit)])
    }

    /// The junctions of one shard.
    pub(super) fn junctions_of(
        &self,
        shard: u32,
    ) -> Result<impl Iterator<Item = Lp> + use<>, Error> {
        Ok((shard << self.outline.shard_bits..).map(Lp).take(self.label_page(shard)?.len()))
    }

    pub(crate) fn all_junctions(&self) -> Result<Vec<Lp>, Error> {
        (0..self.outline.shards())
            .into_par_iter()
            .try_for_each(|shard| self.label_page(shard).map(drop))?;
        let mut junctions = Vec::with_capacity(self.outline.junctions as usize);
        for shard in 0..self.outline.shards() {
            junctions.extend(self.junctions_of(shard)?);
        }
        Ok(junctions)
    }

    pub(crate) fn exits_of(
        &self,
        from: Lp,
    ) -> Result<impl Iterator<Item = LinkRef> + use<>, Error> {
        Ok((0..self.arms(from)?.exits().len() as u8).map(move |exit| LinkRef { from, exit }))
    }

    /// Every link, in order.
    pub fn all_links(&self) -> Result<Vec<LinkRef>, Error> {
        let mut links = Vec::with_capacity(self.outline.links as usize);
        for junction in self.all_junctions()? {
            links.extend(self.exits_of(junction)?);
        }
        Ok(links)
    }

    /// Whether no link leads back from a link's head to its tail.
    pub fn is_one_way(&self, link: LinkRef) -> Result<bool, Error> {
        Ok(self.arms(self.exit(link)?.to)?.exits().iter().all(|exit| exit.to != link.from))
    }

    /// The user's id of a junction.
    pub fn id_of(&self, junction: Lp) -> Result<&str, Error> {
        Ok(&self.junction(junction)?.id)
    }

    /// The links that leave the junction with an id.
    pub fn links_from(&self, junction: &str) -> Result<Vec<LinkRef>, Error> {
        Ok(self.exits_of(self.find_junction(junction)?)?.collect())
    }

    /// What people know a link by.
    pub fn street(&self, link: LinkRef) -> Result<Street<'_>, Error> {
        let ends = [self.junction(link.from)?, self.junction(self.exit(link)?.to)?];
        let Label { id, street, bends, way } = self.label(link)?;
        Ok(Street { id, name: street, ends, way: *way, road: self.road(link)?, bends })
    }
}
