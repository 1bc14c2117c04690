"""The papers' own configurations, under their splits and under the grouped one."""
