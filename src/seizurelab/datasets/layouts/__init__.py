"""How a folder or a manifest says which recordings, subjects and labels it holds."""
