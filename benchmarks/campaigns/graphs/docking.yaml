include: [table-dock]
