-- The members of a tensor's description that lists leave out, such as its files and steps.

ALTER TABLE tensor_contents ADD COLUMN details TEXT; -- a JSON object, or NULL for none
