"""The forms of rule. Each scores patients, describes itself and saves itself."""
