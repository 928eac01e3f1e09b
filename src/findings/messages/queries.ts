// The messages of checks on queries and alerts.
export const QUERY_MESSAGES = {}
