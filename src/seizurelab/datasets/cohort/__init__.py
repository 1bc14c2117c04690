"""Long recordings of one subject or many: describing, conditioning and storing them."""
