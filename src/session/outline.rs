//! What an editor needs to know of the first source of a session.

use super::Session;
use crate::files::Origin;
use cac_elaborator::Occurrence;
use cac_frontend::{FileId, Span};

#[derive(Default)]
pub struct Outline {
    pub occurrences: Vec<Occurrence>,
    /// Those that were found, in source order.
    pub imports: Vec<Link>,
    /// Of every source, by its [`FileId`].
    pub origins: Vec<Origin>,
}

pub struct Link {
    pub span: Span,
    pub target: Origin,
    /// The sources from this one on were loaded for this import or a later one.
    pub first: FileId,
}

impl Outline {
    /// The source that is outlined.
    pub const FILE: FileId = FileId(0);

    /// `span` if it is in the outlined source, or else the import that led to it.
    pub fn entrance(&self, span: Span) -> Span {
        let import = self.imports.iter().rfind(|import| import.first <= span.file);
        import.map_or(span, |import| import.span)
    }
}

impl Session {
    pub(super) fn add_source(&mut self, name: String, text: String, origin: &Origin) -> FileId {
        if let Some(outline) = &mut self.outline {
            outline.origins.push(origin.clone());
        }
        self.sources.add(name, text)
    }

    /// Call it before the import is loaded.
    pub(super) fn note_import(&mut self, span: Span, target: &Origin) {
        if let Some(outline) = self.outline.as_mut().filter(|_| span.file == Outline::FILE) {
            outline.imports.push(Link { span, target: target.clone(), first: self.sources.next_id() });
        }
    }
}
