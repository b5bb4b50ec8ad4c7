export interface Page<Item> {
  items: Item[];
  /** Pass it as `after` to get the next page. Absent on the last one. */
  next?: string;
}
