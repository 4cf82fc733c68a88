export interface RealmAddress {
  baseUrl: string;
  name: string;
}

export function realmUrl({ baseUrl, name }: RealmAddress): string {
  return `${baseUrl}/realms/${encodeURIComponent(name)}`;
}
