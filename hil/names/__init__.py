"""The names under which recordings store classes and handlers. A stable name never changes."""
